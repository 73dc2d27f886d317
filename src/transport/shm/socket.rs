//! How two processes of one user find each other, and come to share pages.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::net::{
    self, AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, ReturnFlags,
    SendAncillaryBuffer, SendAncillaryMessage, SendFlags, SocketAddrUnix, SocketFlags, SocketType,
};
use rustix::process::geteuid;

use super::region::{LAYOUT_VERSION, Region};
use super::stream::ShmStream;
use crate::transport::{Listener, Refusal, Stream};

/// The kernel lowers this to its own limit.
const BACKLOG: i32 = 4096;
const FLAGS: SocketFlags = SocketFlags::CLOEXEC.union(SocketFlags::NONBLOCK);
/// The one byte that a listener answers with if it cannot use the dialler's pages.
pub(super) const OTHER_LAYOUT: u8 = b'!';

/// Each user has names of their own.
fn address(name: &str) -> io::Result<SocketAddrUnix> {
    let path = format!("reowolf/{}/{name}", geteuid().as_raw());
    Ok(SocketAddrUnix::new_abstract_name(path.as_bytes())?)
}

fn socket() -> io::Result<OwnedFd> {
    Ok(net::socket_with(AddressFamily::UNIX, SocketType::STREAM, FLAGS, None)?)
}

/// The process at the other end, if it is `user`'s. Anyone can bind or dial an abstract name.
#[allow(unsafe_code)]
pub(super) fn process_of(socket: &OwnedFd, user: u32) -> io::Result<Option<i32>> {
    // Not through rustix, whose type cannot hold the process 0 of another PID namespace.
    let mut peer = libc::ucred { pid: 0, uid: 0, gid: 0 };
    let mut size = size_of_val(&peer) as libc::socklen_t;
    let (fd, place) = (socket.as_raw_fd(), (&raw mut peer).cast());
    // SAFETY: the kernel writes at most `size` bytes at `place`, and any are a valid `ucred`.
    match unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_PEERCRED, place, &mut size) } {
        0 => Ok((peer.uid == user).then_some(peer.pid)),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Reaches the listener of `name` at once or not at all. Writing may start straight away.
pub fn dial(name: &str) -> io::Result<Box<dyn Stream>> {
    dial_user(name, geteuid().as_raw())
}

fn dial_user(name: &str, user: u32) -> io::Result<Box<dyn Stream>> {
    let socket = socket()?;
    net::connect(&socket, &address(name)?)?;
    if process_of(&socket, user)?.is_none() {
        return Err(Refusal::error("is another user's process; choose another name"));
    }
    let (region, file) = Region::create()?;
    let stream = ShmStream::dialled(socket, region);
    send_pages(stream.as_fd(), LAYOUT_VERSION, file.as_fd())?;
    Ok(Box::new(stream))
}

fn send_pages(socket: BorrowedFd<'_>, version: u8, file: BorrowedFd<'_>) -> io::Result<()> {
    let (mut space, files) = ([MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))], [file]);
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(&files));
    net::sendmsg(socket, &[IoSlice::new(&[version])], &mut control, SendFlags::NOSIGNAL)?;
    Ok(())
}

/// The pages that a dialler sends first, or `WouldBlock`.
pub(super) fn receive_pages(socket: &OwnedFd) -> io::Result<Region> {
    let (mut space, mut version) =
        ([MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))], [0]);
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let buffers = &mut [IoSliceMut::new(&mut version)];
    let received = net::recvmsg(socket, buffers, &mut control, RecvFlags::CMSG_CLOEXEC)?;
    let file = control.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut files) => files.next(),
        _ => None,
    });
    match file {
        Some(file) if version == [LAYOUT_VERSION] => Region::map(&file),
        Some(_) => {
            net::send(socket, &[OTHER_LAYOUT], SendFlags::NOSIGNAL)?;
            Err(io::Error::new(ErrorKind::InvalidData, "another version of the shared pages"))
        }
        // The kernel drops a file for which this process has no descriptor left.
        None if received.flags.contains(ReturnFlags::CTRUNC) => {
            Err(io::Error::from_raw_os_error(libc::EMFILE))
        }
        None => Err(io::Error::new(ErrorKind::InvalidData, "no shared memory was offered")),
    }
}

/// Holds a shared-memory name, for as long as it lives.
#[derive(Debug)]
pub struct ShmListener {
    socket: OwnedFd,
    name: String,
    user: u32,
}

impl ShmListener {
    /// Takes `name`, unless it is in use.
    pub fn bind(name: &str) -> io::Result<ShmListener> {
        let socket = socket()?;
        net::bind(&socket, &address(name)?)?;
        net::listen(&socket, BACKLOG)?;
        Ok(ShmListener { socket, name: name.to_owned(), user: geteuid().as_raw() })
    }
}

impl AsFd for ShmListener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Listener for ShmListener {
    fn accept(&mut self) -> io::Result<(Box<dyn Stream>, String)> {
        let socket = net::accept_with(&self.socket, FLAGS)?;
        let Some(process) = process_of(&socket, self.user)? else {
            return Err(io::Error::new(ErrorKind::PermissionDenied, "another user dialled"));
        };
        let name = format!("shm://{}, process {process}", self.name);
        Ok((Box::new(ShmStream::accepted(socket)), name))
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    use super::*;

    fn listener(test: &str) -> ShmListener {
        ShmListener::bind(&format!("unit-{}-{test}", std::process::id())).unwrap()
    }

    fn is_rung(stream: &dyn Stream) -> bool {
        let fd = stream.as_fd();
        poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&Timespec::default())).unwrap() == 1
    }

    #[test]
    fn each_side_turns_away_a_user_that_it_does_not_expect() {
        let mut listener = listener("users");
        listener.user += 1;
        let error = dial_user(&listener.name, listener.user).err().unwrap();
        assert!(Refusal::of(&error).unwrap().contains("another user"));
        assert_eq!(listener.accept().err().unwrap().kind(), ErrorKind::PermissionDenied);
    }

    #[test]
    fn a_dialler_with_another_layout_is_told_so() {
        let (mut listener, socket) = (listener("layout"), socket().unwrap());
        net::connect(&socket, &address(&listener.name).unwrap()).unwrap();
        let (region, file) = Region::create().unwrap();
        send_pages(socket.as_fd(), LAYOUT_VERSION + 1, file.as_fd()).unwrap();
        assert!(listener.accept().unwrap().0.read(&mut [0]).is_err());
        let error = ShmStream::dialled(socket, region).read(&mut [0]).unwrap_err();
        assert!(Refusal::of(&error).unwrap().contains("version"));
    }

    /// One write takes more than a ring holds only if the reader has fetched it.
    #[test]
    fn a_long_write_is_fetched_by_a_reader_that_trusts_its_writer() {
        let mut listener = listener("fetch");
        let mut writer = dial(&listener.name).unwrap();
        let mut reader = listener.accept().unwrap().0;
        let (message, mut buffer) = (vec![7; 1 << 20], vec![0; 1 << 20]);
        reader.trust();
        assert_eq!(reader.read(&mut buffer).unwrap_err().kind(), ErrorKind::WouldBlock);
        reader.set_polled(true);
        writer.set_polled(true);
        let give_up = Instant::now() + Duration::from_secs(60);
        std::thread::scope(|scope| {
            let writing = scope.spawn(|| {
                while writer.write_lent(&[IoSlice::new(&message)], 0).ok() != Some(message.len()) {
                    assert!(Instant::now() < give_up, "nothing was fetched");
                    std::thread::sleep(Duration::from_millis(1));
                }
            });
            while !writing.is_finished() {
                let count = reader.read(&mut buffer).unwrap_or(0);
                assert!(buffer[..count] == message[..count]);
            }
        });
    }

    #[test]
    fn the_bell_rings_only_for_a_side_that_is_not_polling_and_data_outlives_its_writer() {
        let mut listener = listener("bell");
        let mut writer = dial(&listener.name).unwrap();
        let (mut reader, mut buffer) = (listener.accept().unwrap().0, [0; 8]);
        assert_eq!(reader.read(&mut buffer).unwrap_err().kind(), ErrorKind::WouldBlock);
        for is_polled in [false, true, false] {
            reader.set_polled(is_polled);
            assert!(!reader.has_news());
            writer.write(&[IoSlice::new(b"ab")]).unwrap();
            assert_eq!((reader.has_news(), is_rung(&*reader)), (true, !is_polled));
            assert_eq!(reader.read(&mut buffer).unwrap(), 2);
        }
        writer.write(&[IoSlice::new(b"end")]).unwrap();
        drop(writer);
        assert_eq!([(); 2].map(|()| reader.read(&mut buffer).unwrap()), [3, 0]);
    }
}
