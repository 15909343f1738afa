//! One query at a time on a socket, each with a random port as well as a random id.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use socket2::{Domain, SockRef, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::dns::error::QueryError;
use crate::dns::wire::Query;

/// A spare socket that is not needed for this long is closed at the next query.
const SPARE_FOR: Duration = Duration::from_secs(1);

thread_local! {
    /// Holds any datagram, so that a reply larger than was asked for is seen at its true size.
    static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; usize::from(u16::MAX)]);
}

/// Fails if this host cannot send to `server` at all. No packet leaves.
pub fn find_route(server: SocketAddr, source: Option<IpAddr>) -> Result<(), QueryError> {
    let no_route = QueryError::NoRoute(server.ip());
    let socket = open(server, source).map_err(|_| source.map_or(no_route.clone(), QueryError::NoSource))?;
    let chosen = SockRef::from(&socket).connect(&server.into()).and_then(|()| socket.local_addr());
    let is_link_local =
        |address: SocketAddr| matches!(address.ip(), IpAddr::V6(v6) if v6.is_unicast_link_local());
    // A router's advertisement can give a default route to a host that has no global address.
    match chosen {
        Ok(chosen) if !is_link_local(chosen) || is_link_local(server) => Ok(()),
        _ => Err(no_route),
    }
}

fn open(server: SocketAddr, source: Option<IpAddr>) -> io::Result<std::net::UdpSocket> {
    let socket = Socket::new(Domain::for_address(server), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    if let Some(source) = source {
        socket.bind(&SocketAddr::new(source, 0).into())?;
    }
    Ok(socket.into())
}

/// Makes the socket give up its port, so that the next `connect` picks a new one at random.
#[cfg(target_os = "linux")]
fn release_port(socket: &UdpSocket) -> bool {
    rustix::net::connect_unspec(socket).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn release_port(_: &UdpSocket) -> bool {
    false
}

/// Sockets without a port, for each family, the longest unused first. Making a socket and
/// registering it costs the kernel more than the query does.
#[derive(Default)]
pub struct UdpSocketPool(Mutex<[VecDeque<SpareSocket>; 2]>);

struct SpareSocket {
    socket: UdpSocket,
    since: Instant,
}

impl UdpSocketPool {
    fn take(&self, server: SocketAddr, source: Option<IpAddr>) -> io::Result<UdpSocket> {
        let family = usize::from(server.is_ipv6());
        let mut spare = self.0.lock();
        for sockets in spare.iter_mut() {
            while sockets.front().is_some_and(|oldest| oldest.since.elapsed() > SPARE_FOR) {
                sockets.pop_front();
            }
        }
        if let Some(SpareSocket { socket, .. }) = spare[family].pop_back() {
            return Ok(socket);
        }
        // So that spare and busy sockets together stay within the limit on busy ones.
        spare[1 - family].pop_front();
        drop(spare);
        UdpSocket::from_std(open(server, source)?)
    }

    /// Keeps the socket for another query, if it can give up its port.
    fn put_back(&self, socket: UdpSocket, server: SocketAddr) {
        if release_port(&socket) {
            // Clears tokio's note that the socket is readable, which spares the next query a vain read.
            let _ = socket.try_io(Interest::READABLE, || Err::<(), _>(io::ErrorKind::WouldBlock.into()));
            self.0.lock()[usize::from(server.is_ipv6())]
                .push_back(SpareSocket { socket, since: Instant::now() });
        }
    }

    /// Waits for the response, and passes over any datagram that is not it.
    pub async fn exchange(
        &self,
        server: SocketAddr,
        source: Option<IpAddr>,
        query: &Query,
    ) -> io::Result<Vec<u8>> {
        let id = rand::random();
        let socket = self.take(server, source)?;
        // Connecting makes the kernel pick the port, drop datagrams from other sources and report ICMP errors.
        let raw = SockRef::from(&socket);
        raw.connect(&server.into())?;
        raw.send(&query.encode(id))?;
        loop {
            if socket.ready(Interest::READABLE | Interest::ERROR).await?.is_error() {
                return Err(socket.take_error()?.unwrap_or(io::ErrorKind::ConnectionRefused.into()));
            }
            let received = BUFFER.with_borrow_mut(|buffer| {
                let (octets, source) = socket.try_recv_from(buffer)?;
                // The source again: a datagram may have been queued during the socket's last use.
                let is_ours = (source.ip(), source.port()) == (server.ip(), server.port());
                io::Result::Ok(
                    (is_ours && query.is_answered_by(id, &buffer[..octets]))
                        .then(|| buffer[..octets].to_vec()),
                )
            });
            match received {
                Ok(Some(message)) => {
                    self.put_back(socket, server);
                    return Ok(message);
                }
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[tokio::test]
    async fn a_reused_socket_has_a_new_port_and_the_same_source_for_each_query() {
        let server = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let (sockets, mut ports) = (UdpSocketPool::default(), HashSet::new());
        let query = Query::new("example".parse().unwrap(), hickory_proto::rr::RecordType::NS, None);
        let source = IpAddr::from([127, 0, 0, 77]);
        for _ in 0..50 {
            let echo = async {
                let mut message = [0; 512];
                let (octets, client) = server.recv_from(&mut message).await.unwrap();
                message[2] |= 0x80;
                server.send_to(&message[..octets], client).await.unwrap();
                assert_eq!(client.ip(), source);
                client.port()
            };
            let (reply, port) =
                tokio::join!(sockets.exchange(server.local_addr().unwrap(), Some(source), &query), echo);
            reply.unwrap();
            ports.insert(port);
        }
        assert!(ports.len() > 45, "{ports:?}");
    }
}
