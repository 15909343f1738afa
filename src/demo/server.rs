//! Serves zones over UDP and TCP.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use hickory_proto::op::Message;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use super::authority::{Overflow, ServedZone, answer, encode_within};

pub struct ServerSockets {
    pub udp: UdpSocket,
    pub tcp: TcpListener,
}

/// Binds one free port on all of `addresses`, for both protocols.
pub async fn bind(addresses: &[Ipv4Addr]) -> io::Result<(u16, Vec<ServerSockets>)> {
    let attempt = || async {
        let (mut port, mut bound) = (0, Vec::new());
        for &address in addresses {
            let tcp = TcpListener::bind(SocketAddr::from((address, port))).await?;
            port = tcp.local_addr()?.port();
            bound.push(ServerSockets { udp: UdpSocket::bind(SocketAddr::from((address, port))).await?, tcp });
        }
        Ok::<_, io::Error>((port, bound))
    };
    for _ in 0..20 {
        match attempt().await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            result => return result,
        }
    }
    attempt().await
}

/// Gives the zones as they are now.
pub type ServedZones = Arc<dyn Fn() -> Arc<[ServedZone]> + Send + Sync>;

pub fn serve(ServerSockets { udp, tcp }: ServerSockets, zones: ServedZones, overflow: Overflow) {
    let for_tcp = zones.clone();
    tokio::spawn(async move {
        loop {
            if let Ok((stream, _)) = tcp.accept().await {
                tokio::spawn(serve_stream(stream, for_tcp.clone()));
            }
        }
    });
    tokio::spawn(async move {
        let mut buffer = [0; 1024];
        loop {
            if let Ok((octets, client)) = udp.recv_from(&mut buffer).await
                && let Ok(query) = Message::from_vec(&buffer[..octets])
                && let Some(reply) =
                    encode_within(answer(&zones(), &query), query.max_payload().into(), overflow)
            {
                // A lost reply is the client's to ask for again.
                let _ = udp.send_to(&reply, client).await;
            }
        }
    });
}

async fn serve_stream(mut stream: TcpStream, zones: ServedZones) -> io::Result<()> {
    stream.set_nodelay(true)?;
    loop {
        let query = read_message(&mut stream).await?;
        let reply = answer(&zones(), &query).to_vec().map_err(io::Error::other)?;
        stream.write_all(&frame(&reply)).await?;
    }
}

pub async fn read_message(stream: &mut TcpStream) -> io::Result<Message> {
    let mut message = vec![0; stream.read_u16().await?.into()];
    stream.read_exact(&mut message).await?;
    Message::from_vec(&message).map_err(io::Error::other)
}

pub fn frame(message: &[u8]) -> Vec<u8> {
    [&(message.len() as u16).to_be_bytes(), message].concat()
}
