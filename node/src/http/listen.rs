//! Opening a port.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener};

/// How often a free port is looked for that both loopback addresses have.
const ATTEMPTS: usize = 20;

/// Listens on `host`, or else on loopback. `localhost` may mean IPv4 or IPv6, so that is both where the machine has both.
/// Port 0 takes a free one.
pub(crate) fn listen(host: Option<IpAddr>, port: u16) -> io::Result<Vec<TcpListener>> {
    if let Some(host) = host {
        return Ok(vec![TcpListener::bind((host, port))?]);
    }
    let mut attempts_left = if port == 0 { ATTEMPTS } else { 1 };
    loop {
        let v4 = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        attempts_left -= 1;
        match TcpListener::bind((Ipv6Addr::LOCALHOST, v4.local_addr()?.port())) {
            Ok(v6) => return Ok(vec![v4, v6]),
            Err(error) if error.kind() != ErrorKind::AddrInUse => return Ok(vec![v4]),
            Err(error) if attempts_left == 0 => return Err(error),
            Err(_) => {}
        }
    }
}
