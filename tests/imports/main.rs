//! Imports follow the table of layers in `docs/architecture.md`, and form no circle inside
//! `connector` or the program.
//!
//! A path counts against the module that it names, so a child that reaches a sibling through its
//! parent's re-export imports the parent. Seen from outside, a folder is one module.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The names on the way from the crate's root.
type Module = Vec<String>;
type Sources = BTreeMap<Module, String>;
type Graph = BTreeMap<Module, BTreeSet<Module>>;

/// The modules under `folder`, which is that of `module`.
fn read(folder: &Path, module: &Module, sources: &mut Sources) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let child = [&module[..], &[name.to_owned()]].concat();
        if path.is_dir() && name != "bin" {
            read(&path, &child, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let is_own = name == "mod" || module.is_empty() && ["lib", "main"].contains(&name);
            let text = std::fs::read_to_string(&path).unwrap();
            sources.insert(if is_own { module.clone() } else { child }, text);
        }
    }
}

/// Every path of two names or more, made absolute. `prefix` is what stood before a `use` list.
fn paths(tokens: TokenStream, scope: &Module, prefix: &Module, found: &mut Vec<Module>) {
    let (mut path, mut colons) = (Module::new(), 0);
    let mut end = Vec::new();
    for token in tokens {
        match token {
            TokenTree::Punct(punct) if punct.as_char() == ':' => colons += 1,
            TokenTree::Ident(name) if colons == 2 || path == ["mod"] || path == ["$"] => {
                path.push(name.to_string());
                colons = 0;
            }
            other => {
                let last = std::mem::take(&mut path);
                let is_continued = std::mem::take(&mut colons) == 2;
                match other {
                    TokenTree::Group(list)
                        if is_continued && list.delimiter() == Delimiter::Brace =>
                    {
                        paths(list.stream(), scope, &[&prefix[..], &last].concat(), found);
                        continue;
                    }
                    TokenTree::Group(body) => {
                        let inner = last.strip_prefix(&["mod".to_owned()]).unwrap_or_default();
                        paths(body.stream(), &[scope, inner].concat(), &Module::new(), found);
                    }
                    TokenTree::Ident(name) => path.push(name.to_string()),
                    // A macro's `$crate` is an import of whoever calls it.
                    TokenTree::Punct(punct) if punct.as_char() == '$' => path.push("$".to_owned()),
                    _ => {}
                }
                end.push(last);
            }
        }
    }
    let whole =
        end.into_iter().chain([path]).filter(|path| path.first().is_some_and(|it| it != "$"));
    let whole = whole.map(|path| [&prefix[..], &path].concat()).filter(|path| path.len() > 1);
    found.extend(whole.map(|path| absolute(scope, path)));
}

fn absolute(scope: &Module, path: Module) -> Module {
    path.into_iter().fold(scope.clone(), |mut module, name| {
        match &*name {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            _ => module.push(name),
        }
        module
    })
}

/// For each folder, the imports among its own file and its children. What the root exports belongs
/// to `root_owner`.
fn graphs(sources: &Sources, root_owner: &[String]) -> BTreeMap<Module, Graph> {
    let mut graphs = BTreeMap::<Module, Graph>::new();
    for (from, text) in sources {
        let mut found = Vec::new();
        paths(text.parse().unwrap(), from, &Module::new(), &mut found);
        for mut to in found {
            while !sources.contains_key(&to) {
                to.pop();
            }
            let to = if to.is_empty() && !from.is_empty() { root_owner } else { &to };
            let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
            let [a, b] = [from, to].map(|it| it[..it.len().min(shared + 1)].to_vec());
            if a != b {
                graphs.entry(from[..shared].to_vec()).or_default().entry(a).or_default().insert(b);
            }
        }
    }
    graphs
}

/// The imports that lie on a circle.
fn circular(graph: &Graph) -> Vec<String> {
    let reaches = |start: &Module, goal: &Module| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![start]);
        while let Some(module) = open.pop() {
            open.extend(graph.get(module).into_iter().flatten().filter(|&next| seen.insert(next)));
        }
        seen.contains(goal)
    };
    let imports = graph.iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
    let circular = imports.filter(|(from, to)| reaches(to, from));
    circular.map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::"))).collect()
}

fn assert_no_circle(root: &str, root_owner: &[String], is_checked: impl Fn(&Module) -> bool) {
    let mut sources = Sources::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join(root), &Module::new(), &mut sources);
    let mut graphs = graphs(&sources, root_owner);
    graphs.retain(|folder, _| is_checked(folder));
    assert!(!graphs.is_empty(), "no imports were found under {root}");
    let found: Vec<_> = graphs.values().flat_map(circular).collect();
    assert!(found.is_empty(), "these imports lie on a circle:\n{}", found.join("\n"));
}

/// The modules that the first column of the table of layers names, in order.
fn layers(page: &str) -> Vec<Module> {
    let table = page.lines().skip_while(|line| !line.starts_with("| Module of `src/`")).skip(2);
    let cells = table.map_while(|line| line.split('|').nth(1));
    let names = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    names.map(|name| name.split('/').map(str::to_owned).collect()).collect()
}

/// The imports of a later layer by an earlier one, and the modules that are in no layer. A name
/// that a folder re-exports counts against the module that it comes from.
fn against_the_order(sources: &Sources, layers: &[Module]) -> BTreeSet<String> {
    let paths_in = |(module, text): (&Module, &String)| {
        let mut found = Vec::new();
        paths(text.parse().unwrap(), module, &Module::new(), &mut found);
        (module.clone(), found)
    };
    let imports: BTreeMap<Module, Vec<Module>> = sources.iter().map(paths_in).collect();
    let module_of = |path: &Module| {
        let length = (0..=path.len()).rfind(|&length| sources.contains_key(&path[..length]));
        path[..length.unwrap()].to_vec()
    };
    let origin = |path: &Module| {
        let module = module_of(path);
        let is_export =
            |it: &&Module| it.starts_with(&module) && it.last() == path.get(module.len());
        imports[&module].iter().find(is_export).map_or(module.clone(), module_of)
    };
    // The own file of a folder whose parts are layers goes with the last of them.
    let rank = |module: &Module| {
        layers.iter().rposition(|layer| module.starts_with(layer) || layer.starts_with(module))
    };
    let mut found = BTreeSet::new();
    for (from, paths) in imports.iter().filter(|(from, _)| !from.is_empty()) {
        let Some(own) = rank(from) else {
            found.insert(format!("{} is in no layer", from.join("::")));
            continue;
        };
        // A path that only names a folder above, as in `pub(in ...)`, imports nothing.
        let origins = paths.iter().filter(|path| !from.starts_with(path)).map(origin);
        // What the crate's root exports is the connector's.
        let origins =
            origins.map(|to| if to.is_empty() { vec!["connector".to_owned()] } else { to });
        let later = origins.filter(|to| rank(to) > Some(own));
        found.extend(later.map(|to| format!("{} -> {}", from.join("::"), to.join("::"))));
    }
    found
}

#[test]
fn imports_follow_the_table_of_layers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = Sources::new();
    read(&root, &Module::new(), &mut sources);
    let layers = layers(include_str!("../../docs/architecture.md"));
    for layer in &layers {
        assert!(sources.contains_key(layer) || root.join(layer.join("/")).is_dir(), "no {layer:?}");
    }
    assert_eq!(against_the_order(&sources, &layers), BTreeSet::new());
}

#[test]
fn an_import_against_the_order_is_found_through_a_re_export() {
    let found = |first: &str, table: &str| {
        let files = [
            (&[][..], "mod a;"),
            (&["a"], "pub use x::X; pub use y::{Y};"),
            (&["a", "x"], first),
            (&["a", "y"], "use crate::a::X;"),
        ];
        let module = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let sources = files.map(|(names, text)| (module(names), text.to_owned())).into();
        let layers = layers(&format!("| Module of `src/` |\n|---|\n{table}"));
        Vec::from_iter(against_the_order(&sources, &layers))
    };
    assert!(found("", "| `a/x` |\n| `a/y` |").is_empty());
    assert_eq!(found("use crate::a::Y;", "| `a/x`, `a/y` |"), ["a::x -> a::y"]);
    assert_eq!(found("", "| `a/y` |\n| `a/x` |"), ["a::y -> a::x"]);
    assert_eq!(found("", "| `a/x` |"), ["a::y is in no layer"]);
}

#[test]
fn the_connector_and_its_driver_have_no_circle() {
    let connector = ["connector".to_owned()];
    assert_no_circle("src", &connector, |folder| folder.starts_with(&connector));
}

#[test]
fn the_program_has_no_circle() {
    assert_no_circle("src/bin/reowolf", &[], |_| true);
}

#[test]
fn circles_are_found_however_they_are_written() {
    let found = |a: &str, child: &str, b: &str| {
        let files =
            [(&[][..], "mod a; mod b;"), (&["a"], a), (&["a", "child"], child), (&["b"], b)];
        let module = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let sources = files.map(|(names, text)| (module(names), text.to_owned())).into();
        graphs(&sources, &[]).values().flat_map(circular).collect::<Vec<_>>()
    };
    let between = ["a -> b", "b -> a"];
    assert_eq!(found("use crate::{b::{X, Y}};", "", "fn f() { super::a::g() }"), between);
    assert_eq!(found("", "use crate::{b};", "use crate::a::*;"), between);
    assert_eq!(found("pub use child::X;", "use super::Y;", ""), ["a -> a::child", "a::child -> a"]);
    assert!(
        found("mod child;", "use super::Y; use crate::b;", "/// [`crate::a`]\nfn f() {}")
            .is_empty()
    );
    assert!(found("use child::X;", "mod tests { use super::*; }", "").is_empty());
}
