//! The addresses that a coordinator listens on and tells its workers.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use tokio::net::TcpListener;

/// An address as a user writes it: `HOST`, `HOST:PORT`, or `:PORT` for every interface.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    host: String,
    port: Option<u16>,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const ADVICE: &str = "write HOST, HOST:PORT or :PORT, as in 0.0.0.0:7070";
        let bare = |host: &str| host.trim_start_matches('[').trim_end_matches(']').to_owned();
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if bare(text).parse::<Ipv6Addr>().is_err() => {
                (bare(host), Some(port.parse::<u16>().map_err(|_| ADVICE)?))
            }
            _ => (bare(text), None),
        };
        let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        if text.is_empty() || host.parse::<u32>().is_ok() || !(is_name || host.parse::<Ipv6Addr>().is_ok()) {
            return Err(ADVICE);
        }
        let host = if host.is_empty() { Self::everywhere().host } else { host };
        Ok(Self { host, port: port.filter(|&port| port != 0) })
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.host.contains(':') {
            write!(f, "[{}]", self.host)?
        } else {
            f.write_str(&self.host)?
        }
        self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

impl Address {
    /// This machine only.
    pub fn loopback() -> Self {
        Self { host: Ipv4Addr::LOCALHOST.to_string(), port: None }
    }

    /// Every interface.
    pub fn everywhere() -> Self {
        Self { host: Ipv4Addr::UNSPECIFIED.to_string(), port: None }
    }

    /// Listens here. If the address has no port, takes `preferred` if it is free, and else any.
    pub async fn bind(&self, preferred: Option<u16>) -> io::Result<TcpListener> {
        let on = |port| TcpListener::bind((self.host.as_str(), port));
        match (self.port, preferred) {
            (Some(port), _) => on(port).await,
            (None, Some(port)) if let Ok(listener) = on(port).await => Ok(listener),
            (None, _) => on(0).await,
        }
    }

    /// The `host:port` that other machines should use to reach a listener at this address that got `bound`.
    pub fn advertised(&self, bound: SocketAddr, chosen: Option<&Self>) -> io::Result<String> {
        let host = match chosen {
            Some(chosen) => chosen.host.clone(),
            None if bound.ip().is_unspecified() => nix::unistd::gethostname()?.to_string_lossy().into_owned(),
            None => self.host.clone(),
        };
        Ok(Self { host, port: chosen.and_then(|chosen| chosen.port).or(Some(bound.port())) }.to_string())
    }
}

/// Where this machine reaches its own listener at `bound`.
pub fn from_here(bound: SocketAddr) -> SocketAddr {
    let ip = match bound.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        ip => ip,
    };
    SocketAddr::new(ip, bound.port())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_as_people_write_them() {
        let read = |text: &str| text.parse::<Address>().map(|address| address.to_string()).ok();
        for same in ["lab", "lab:7070", "0.0.0.0", "[::1]", "[::1]:7070"] {
            assert_eq!(read(same).as_deref(), Some(same));
        }
        assert_eq!(
            (read(":7070").unwrap(), read("::").unwrap(), read("lab:0").unwrap()),
            ("0.0.0.0:7070".into(), "[::]".into(), "lab".into())
        );
        for bad in ["", "7070", "lab:", "lab:99999", "https://lab:1"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }

    #[test]
    fn the_advertised_address_can_differ_from_the_bound_one() {
        let advertise =
            |chosen: &str| Address::everywhere().advertised(([0, 0, 0, 0], 7).into(), Some(&chosen.parse().unwrap()));
        assert_eq!((advertise("gate").unwrap(), advertise("gate:9").unwrap()), ("gate:7".into(), "gate:9".into()));
    }
}
