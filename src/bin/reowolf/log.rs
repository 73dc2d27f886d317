//! Prints the library's log on standard error, if the environment asks for it.

use reowolf::internals::log::send_lines;
use tracing::Level;

const VARIABLE: &str = "REOWOLF_LOG";

/// Fails if the variable names no level.
pub fn start() -> Result<(), String> {
    let Some(name) = std::env::var_os(VARIABLE).filter(|name| !name.is_empty()) else {
        return Ok(());
    };
    let most: Level = name.to_str().and_then(|name| name.parse().ok()).ok_or_else(|| {
        format!("{VARIABLE} is {name:?}; set it to error, warn, info, debug or trace")
    })?;
    send_lines(move |level| level <= most, print);
    Ok(())
}

/// A line may quote a peer, so control characters are escaped.
fn print(level: Level, line: &str) {
    let mut text = format!("{level} ");
    for character in line.chars() {
        match character.is_control() {
            true => text.extend(character.escape_default()),
            false => text.push(character),
        }
    }
    text.push('\n');
    crate::streams::print_error(&text);
}
