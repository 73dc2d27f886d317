//! A plain socket's port in a random run: what its program does, and what was on offer when.

use fastrand::Rng;

use crate::model::{Batch, text};
use crate::scene::{Command, Port};

/// What a port had to offer during one attempt, or several that ended in one verdict. Its peer
/// may have voted at any moment of that.
#[derive(Clone, Debug, Default)]
pub struct Supply {
    /// What a round may do with the port, besides leaving it silent.
    pub ever: Option<Batch>,
    /// The same, if it was there all along, so that no search could miss it.
    pub always: Option<Batch>,
    pub life: Life,
}

/// Whether a port could fire again.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Life {
    #[default]
    Open,
    /// It has ended, and may have a last frame.
    Ended,
}

pub struct Socket {
    pub port: Port,
    is_in: bool,
    /// What it offers now: a frame, or room for a message.
    now: Option<Batch>,
    supply: Supply,
    /// What the round that is being reported did with it.
    moved: Option<Vec<u8>>,
}

impl Supply {
    pub fn frame(&self) -> Option<&[u8]> {
        self.ever.as_ref()?[0].1.as_deref()
    }
}

impl Socket {
    pub fn new(port: Port, is_in: bool) -> Socket {
        Socket { port, is_in, now: None, supply: Supply::default(), moved: None }
    }

    /// What its program does next, if anything.
    pub fn act(&mut self, rng: &mut Rng) -> Vec<Command> {
        let (port, was_there) = (self.port, self.now.is_some());
        match rng.u8(..120) {
            _ if self.supply.life == Life::Ended => Vec::new(),
            0 => {
                self.supply.life = Life::Ended;
                self.fill_up().into_iter().chain([Command::End(port)]).collect()
            }
            1..5 => self.fill_up().into_iter().collect(),
            5..45 if !was_there => {
                let frame = self.is_in.then(|| Vec::from(text(rng)));
                self.now = Some(vec![(port.1, frame.clone())]);
                self.supply.ever = self.now.clone();
                vec![frame.map_or(Command::Room(port), |frame| Command::Frame(port, frame))]
            }
            _ => Vec::new(),
        }
    }

    /// Room can be taken back. A frame cannot.
    fn fill_up(&mut self) -> Option<Command> {
        self.now.take_if(|_| !self.is_in)?;
        self.supply.always = None;
        Some(Command::Full(self.port))
    }

    /// A round took the frame.
    pub fn taken(&mut self) {
        self.moved = Some(self.take_frame());
    }

    /// A round put this message.
    pub fn written(&mut self, message: &[u8]) {
        assert!(!self.is_in && self.supply.ever.is_some(), "{:?} had no room", self.port);
        assert!(self.moved.replace(message.to_vec()).is_none(), "{:?}: two messages", self.port);
        self.now = None;
    }

    /// The frame was a deviation. Gives it.
    pub fn dropped(&mut self) -> Vec<u8> {
        (self.supply.ever, self.supply.always) = (None, None);
        self.take_frame()
    }

    fn take_frame(&mut self) -> Vec<u8> {
        let frame = self.now.take().and_then(|mut batch| batch.remove(0).1);
        frame.unwrap_or_else(|| panic!("{:?} had no frame", self.port))
    }

    /// A verdict has come, in which the port carried `message`. Gives what was on offer for it.
    pub fn settle(&mut self, message: Option<&[u8]>) -> Supply {
        assert_eq!(self.moved.take().as_deref(), message, "{:?} and its round differ", self.port);
        let next = self.standing();
        std::mem::replace(&mut self.supply, next)
    }

    /// What is on offer from now on, if its program does no more.
    pub fn standing(&self) -> Supply {
        assert_eq!(self.moved, None, "{:?} moved outside a committed round", self.port);
        Supply { ever: self.now.clone(), always: self.now.clone(), life: self.supply.life }
    }
}
