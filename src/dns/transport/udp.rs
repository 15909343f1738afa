//! One query on a socket of its own, so that each has a random port as well as a random id.

use std::cell::RefCell;
use std::io;
use std::net::{IpAddr, SocketAddr};

use socket2::{Domain, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::dns::wire::Query;

thread_local! {
    /// Holds any datagram, so that a reply larger than was asked for is seen at its true size.
    static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; usize::from(u16::MAX)]);
}

/// Connecting makes the kernel pick the port, drop datagrams from other sources and report ICMP errors.
fn connect(server: SocketAddr) -> io::Result<std::net::UdpSocket> {
    let socket = Socket::new(Domain::for_address(server), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    socket.connect(&server.into())?;
    Ok(socket.into())
}

/// Whether this host can send to `server` at all. No packet leaves.
pub fn is_routable(server: SocketAddr) -> bool {
    let is_link_local =
        |address: SocketAddr| matches!(address.ip(), IpAddr::V6(v6) if v6.is_unicast_link_local());
    match connect(server).and_then(|socket| socket.local_addr()) {
        // A router's advertisement can give a default route to a host that has no global address.
        Ok(source) => !is_link_local(source) || is_link_local(server),
        Err(_) => false,
    }
}

/// Waits for the response, and passes over any datagram that is not it.
pub async fn exchange(server: SocketAddr, query: &Query) -> io::Result<Vec<u8>> {
    let id = rand::random();
    let socket = connect(server)?;
    socket.send(&query.encode(id))?;
    let socket = UdpSocket::from_std(socket)?;
    loop {
        let receive = || {
            if let Some(error) = socket.take_error()? {
                return Err(error);
            }
            BUFFER.with_borrow_mut(|buffer| {
                let octets = socket.try_recv(buffer)?;
                let message = &buffer[..octets];
                Ok(query.is_answered_by(id, message).then(|| message.to_vec()))
            })
        };
        if let Some(message) = socket.async_io(Interest::READABLE | Interest::ERROR, receive).await? {
            return Ok(message);
        }
    }
}
