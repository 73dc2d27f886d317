//! What the parties of a family must see, round after round.

/// What the parties saw of one round. Both lists are sorted.
#[derive(Debug, Default)]
pub struct Seen {
    pub round: usize,
    pub sent: Vec<usize>,
    /// Each receiver that got something, with the senders whose messages that was made of.
    pub got: Vec<(usize, Vec<usize>)>,
}

impl Seen {
    pub fn is_silent(&self) -> bool {
        self.sent.is_empty() && self.got.is_empty()
    }
}

pub enum Law {
    /// Every round commits, and this accepts it.
    Commits(Box<dyn FnMut(&Seen) -> bool>),
    /// Every round ends in `NO_SOLUTION`, with a reason that has these words.
    Impossible(&'static str),
}

pub fn each_round(accepts: impl FnMut(&Seen) -> bool + 'static) -> Law {
    Law::Commits(Box::new(accepts))
}

/// One sender's message goes straight to so many receivers.
pub fn passes_to(receivers: usize) -> Law {
    each_round(move |seen| {
        seen.sent.len() == 1
            && seen.got.len() == receivers
            && seen.got.iter().all(|(_, message)| *message == seen.sent)
    })
}

/// Each of so many senders' messages goes straight to the receiver of the same number.
pub fn all_lanes_pass(lanes: usize) -> Law {
    each_round(move |seen| {
        seen.sent.len() == lanes && seen.got.iter().cloned().eq((0..lanes).map(|i| (i, vec![i])))
    })
}

/// Whether the parties see something in every round, or messages may move out of their sight.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Shallow,
    Deep,
}

/// A message is got in a later round than it was sent in, at most `copies` times, and no more than
/// `room` copies are under way.
pub fn buffers(copies: usize, room: usize, depth: Depth) -> Law {
    let mut held = Vec::<usize>::new();
    each_round(move |seen| {
        let were_held = seen.got.iter().all(|(_, message)| {
            let place = held.iter().position(|&sender| *message == [sender]);
            place.map(|place| held.swap_remove(place)).is_some()
        });
        (0..copies).for_each(|_| held.extend(&seen.sent));
        were_held && held.len() <= room && (depth == Depth::Deep || !seen.is_silent())
    })
}

/// Sender `2 * i` takes something for client `i`, and the next gives it back. Two clients that are
/// `rivals` never have it together.
pub fn excludes(rivals: impl Fn(usize, usize) -> bool + 'static) -> Law {
    let mut holders = Vec::new();
    each_round(move |seen| {
        let (takes, gives): (Vec<usize>, Vec<_>) = seen.sent.iter().partition(|&it| it % 2 == 0);
        let had_it = gives.iter().all(|sender| holders.contains(&(sender / 2)));
        let was_free = takes.iter().map(|sender| sender / 2).all(|client| {
            let is_free = holders.iter().all(|&other| other != client && !rivals(client, other));
            holders.push(client);
            is_free
        });
        holders.retain(|client| !gives.contains(&(2 * client + 1)));
        had_it && was_free && !seen.is_silent()
    })
}
