//! The help, the manual page and the completions.

use crate::reowolf;

const COMMANDS: [&str; 8] =
    ["check", "run", "verify", "graph", "trace", "guard", "translate", "completions"];

#[test]
fn the_manual_page_has_every_command_and_every_option() {
    let (help, page) = (reowolf(&["--help"]).stdout, reowolf(&["man"]).stdout);
    assert!(page.contains(".TH reowolf 1") && page.contains(".SH \"EXIT STATUS\""), "{page}");
    assert!(!help.contains("\n  man") && !page.contains("REOWOLF MAN"));
    for command in COMMANDS {
        assert!(help.contains(&format!("\n  {command} ")), "{help}");
        let heading = format!(".SH \"REOWOLF {}\"", command.to_uppercase());
        let section = page.split_once(&heading).expect(command).1.split("\n.SH").next().unwrap();
        let own = reowolf(&[command, "--help"]).stdout;
        let options = own.lines().filter_map(|line| line.split_whitespace().next());
        for option in options.filter(|word| word.starts_with("--")) {
            let option = option.trim_end_matches(|it: char| !it.is_alphanumeric());
            assert!(section.contains(&option.replace('-', "\\-")), "{command} {option}");
        }
    }
}

#[test]
fn bash_completes_commands_and_options() {
    let script = reowolf(&["completions", "bash"]).stdout;
    let complete = |words: &str| {
        let call = format!(
            "{script}\nCOMP_WORDS=(reowolf {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _reowolf reowolf \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[*]}}\""
        );
        let output = std::process::Command::new("bash").args(["-c", &call]).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(complete("ve"), "verify\n");
    assert_eq!(complete("verify --kee"), "--keep-going\n");
    assert_eq!(complete("ma"), "\n");
    for shell in ["zsh", "fish"] {
        assert!(reowolf(&["completions", shell]).stdout.contains("keep-going"));
    }
    assert_eq!(reowolf(&["completions", "tea"]).status.code(), Some(2));
}
