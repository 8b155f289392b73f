//! The side socket, on which open files travel from the host to a worker.

use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd};

use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, recvmsg, sendmsg};

/// Sends one open file under `tag`. It never blocks, so a worker cannot stall the host by not reading.
pub fn send(socket: impl AsFd, tag: u64, file: impl AsFd) -> io::Result<()> {
    let tag = tag.to_le_bytes();
    let files = [file.as_fd().as_raw_fd()];
    let control = [ControlMessage::ScmRights(&files)];
    let flags = MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL;
    sendmsg::<()>(socket.as_fd().as_raw_fd(), &[IoSlice::new(&tag)], &control, flags, None)?;
    Ok(())
}

/// Waits for the next open file, and returns it with its tag.
#[expect(unsafe_code, reason = "nix returns received descriptors as plain numbers")]
pub fn receive(socket: impl AsFd) -> io::Result<(u64, OwnedFd)> {
    let mut tag = [0; 8];
    let mut buffers = [IoSliceMut::new(&mut tag)];
    let mut control = nix::cmsg_space!(RawFd);
    let packet =
        recvmsg::<()>(socket.as_fd().as_raw_fd(), &mut buffers, Some(&mut control), MsgFlags::empty())?;
    let descriptor = packet.cmsgs()?.find_map(|message| match message {
        ControlMessageOwned::ScmRights(descriptors) => descriptors.first().copied(),
        _ => None,
    });
    let descriptor = descriptor.ok_or(io::ErrorKind::UnexpectedEof)?;
    // SAFETY: the kernel has just opened this descriptor for us, so nothing else owns it.
    let file = unsafe { OwnedFd::from_raw_fd(descriptor) };
    Ok((u64::from_le_bytes(tag), file))
}
