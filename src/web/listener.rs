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

/// `:PORT` is every address of both families, or of IPv4 on a host without IPv6.
pub fn listen(address: &str) -> Result<Listener, ListenError> {
    let result = match address.strip_prefix(':').and_then(|port| port.parse::<u16>().ok()) {
        Some(port) => bind((Ipv6Addr::UNSPECIFIED, port).into(), true).or_else(|error| match error.kind() {
            io::ErrorKind::AddrInUse => Err(error),
            _ => bind((Ipv4Addr::UNSPECIFIED, port).into(), false),
        }),
        None => address.to_socket_addrs().and_then(|found| {
            let first = found.min_by_key(SocketAddr::is_ipv6).ok_or(io::ErrorKind::AddrNotAvailable)?;
            bind(first, false)
        }),
    };
    result.map_err(|source| ListenError { address: address.into(), source })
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
