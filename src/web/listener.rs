//! Binds `--web.listen-address`.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};

use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address:?} (write HOST:PORT or :PORT): {source}")]
pub struct ListenError {
    address: String,
    source: io::Error,
}

pub struct Listener {
    pub socket: TcpListener,
    pub address: SocketAddr,
}

/// `:PORT` and `[::]:PORT` are every address of both families, or of IPv4 on a host without IPv6.
pub fn listen_on(addresses: &[String]) -> Result<Vec<Listener>, ListenError> {
    let refuse = |address: &String, source| ListenError { address: address.clone(), source };
    let sockets = addresses.iter().map(|address| resolve(address).map_err(|error| refuse(address, error)));
    let sockets = sockets.collect::<Result<Vec<_>, _>>()?;
    let listen = |socket: SocketAddr| {
        let port = socket.port();
        let has_own_ipv4 = port > 0 && sockets.iter().any(|other| other.is_ipv4() && other.port() == port);
        if socket.ip() != Ipv6Addr::UNSPECIFIED || has_own_ipv4 {
            return bind(socket, false);
        }
        bind(socket, true).or_else(|error| match error.kind() {
            io::ErrorKind::AddrInUse => Err(error),
            _ => bind((Ipv4Addr::UNSPECIFIED, port).into(), false),
        })
    };
    sockets
        .iter()
        .zip(addresses)
        .map(|(&socket, address)| listen(socket).map_err(|error| refuse(address, error)))
        .collect()
}

/// As in Go, any host may be in brackets.
fn resolve(address: &str) -> io::Result<SocketAddr> {
    let (host, port) = address.rsplit_once(':').ok_or(io::ErrorKind::InvalidInput)?;
    let port: u16 = port.parse().map_err(|_| io::ErrorKind::InvalidInput)?;
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    let found = (if host.is_empty() { "::" } else { host }, port).to_socket_addrs()?;
    Ok(found.min_by_key(SocketAddr::is_ipv6).ok_or(io::ErrorKind::AddrNotAvailable)?)
}

fn bind(address: SocketAddr, both_families: bool) -> io::Result<Listener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(!both_families)?;
    }
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(1024)?;
    let socket = TcpListener::from_std(socket.into())?;
    Ok(Listener { address: socket.local_addr()?, socket })
}
