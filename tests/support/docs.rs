//! Keeps the manual's examples true.

use std::fs::read_to_string;

use super::root;

/// The fenced blocks of `language` in a page, which is given from the top of the repository.
pub fn code_blocks(page: &str, language: &str) -> Vec<String> {
    let text = read_to_string(root().join(page)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    let blocks = fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    blocks.map(str::to_owned).collect()
}

/// Requires that the page has blocks of `language`, and that each is an excerpt of one of `files`,
/// apart from indentation.
#[track_caller]
pub fn assert_excerpts(page: &str, language: &str, files: &[&str]) {
    let flatten = |text: &str| text.lines().map(str::trim).collect::<Vec<_>>().join("\n");
    let sources: Vec<String> =
        files.iter().map(|file| flatten(&read_to_string(root().join(file)).unwrap())).collect();
    let blocks = code_blocks(page, language);
    assert!(!blocks.is_empty(), "{page} has no {language} example");
    for block in blocks {
        let found = sources.iter().any(|source| source.contains(&flatten(&block)));
        assert!(found, "this example in {page} is in none of {files:?}:\n{block}");
    }
}
