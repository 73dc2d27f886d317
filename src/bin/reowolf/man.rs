//! `reowolf man`: prints the manual page, which holds the help of every command.

use std::io;
use std::process::ExitCode;

use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::output;

/// Print the manual page, in roff
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args, program: clap::Command) -> ExitCode {
    match page(program) {
        Ok(page) => output::write(None, page.as_bytes()).err().unwrap_or(ExitCode::SUCCESS),
        Err(error) => output::fail(1, error),
    }
}

fn page(program: clap::Command) -> io::Result<String> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let man = Man::new(program.clone());
    let mut head = Vec::new();
    man.render_title(&mut head)?;
    man.render_name_section(&mut head)?;
    man.render_synopsis_section(&mut head)?;
    man.render_options_section(&mut head)?;
    let mut page = String::from_utf8_lossy(&head).into_owned();
    for command in program.get_subcommands().filter(|command| !command.is_hide_set()) {
        page += &section(command)?;
    }
    page += &verbatim(&program, "SH");
    Ok(page)
}

/// One command, with what would be the sections of its own page as subsections.
fn section(command: &clap::Command) -> io::Result<String> {
    let man = Man::new(command.clone());
    let mut body = Vec::new();
    man.render_synopsis_section(&mut body)?;
    man.render_description_section(&mut body)?;
    man.render_options_section(&mut body)?;
    let title = format!("REOWOLF {}", command.get_name().to_uppercase());
    let body = String::from_utf8_lossy(&body).replace("\n.SH ", "\n.SS ");
    Ok(Roff::new().control("SH", [title.as_str()]).render() + &body + &verbatim(command, "SS"))
}

/// The text after a command's options, whose lines must not be joined.
fn verbatim(command: &clap::Command, heading: &str) -> String {
    let text = command.get_after_long_help().or(command.get_after_help());
    let mut roff = Roff::new();
    roff.control("nf", []);
    for line in text.map(ToString::to_string).unwrap_or_default().lines() {
        match line.strip_suffix(':').filter(|_| !line.starts_with(' ')) {
            Some(title) => roff.control(heading, [title.to_uppercase().as_str()]).control("nf", []),
            None => roff.text([roman(line)]),
        };
    }
    roff.control("fi", []).render()
}
