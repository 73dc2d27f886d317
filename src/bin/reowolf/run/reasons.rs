//! What a call that timed out was waiting for, without the words that are meant for a programmer.

use reowolf::Error;
use reowolf::internals::controller::TIMED_OUT;

pub fn of_sync(timeout: &Error) -> String {
    between(timeout, TIMED_OUT, "")
        .replace("no batch offers a put on ", "no line is offered on ")
        .replace("no batch offers a get on ", "no get is offered on ")
}

/// Whether a component has read a message and failed.
pub fn is_refusal(reason: &str) -> bool {
    reason.contains(") refused the message")
}

/// Whether nothing but refusals is in the way. Otherwise a receiver that is not ready yet may take
/// the message. A reason names a port or a peer, unlike the rest of an assertion's own text.
pub fn is_only_refusal(reason: &str) -> bool {
    let is_reason = |part: &&str| ["port `", "ports `", "peer "].iter().any(|it| part.contains(it));
    is_refusal(reason) && reason.split("; ").filter(is_reason).all(is_refusal)
}

pub fn of_flush(timeout: &Error) -> String {
    between(timeout, "flush timed out: ", "; flush again to go on waiting")
}

pub fn of_connect(timeout: &Error) -> String {
    between(timeout, "connect timed out: ", "; start every peer, and connect again")
}

fn between(timeout: &Error, opening: &str, advice: &str) -> String {
    let text = timeout.to_string().replacen(opening, "", 1);
    text.strip_suffix(advice).unwrap_or(&text).to_owned()
}
