//! Where a node can be reached.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use tonic::codegen::http::uri::Authority;

/// A host name or an IP address, and a port. A name is looked up at each connection.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address(Authority);

/// Why some text is not an [`Address`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum AddressError {
    /// It has something besides a host and a port, or no host.
    #[error("it is not a host and a port")]
    Malformed,
    /// Its port is missing, or is one that nobody can connect to.
    #[error("it needs a port from 1 to 65535")]
    Port,
}

impl Address {
    fn ip(&self) -> Option<IpAddr> {
        let ip: IpAddr = self.0.host().trim_matches(['[', ']']).parse().ok()?;
        Some(ip.to_canonical())
    }

    /// Whether it can only be this machine. No name but `localhost` is trusted to stay so.
    pub fn is_loopback(&self) -> bool {
        self.0.host().eq_ignore_ascii_case("localhost")
            || self.ip().is_some_and(|ip| ip.is_loopback())
    }

    /// Whether it stands for every interface, and so can be listened on but not dialled.
    pub fn is_wildcard(&self) -> bool {
        self.ip().is_some_and(|ip| ip.is_unspecified())
    }

    pub(crate) fn authority(&self) -> Authority {
        self.0.clone()
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let address = Self(text.parse().map_err(|_| AddressError::Malformed)?);
        let host = address.0.host();
        let is_name = host.chars().all(|it| it.is_ascii_alphanumeric() || "-._".contains(it));
        if host.is_empty() || text.contains('@') || !is_name && address.ip().is_none() {
            return Err(AddressError::Malformed);
        }
        match address.0.port_u16() {
            None | Some(0) => Err(AddressError::Port),
            Some(_) => Ok(address),
        }
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        // Building it anew leaves out an IPv6 scope, which a URI cannot hold.
        let text = SocketAddr::new(address.ip(), address.port()).to_string();
        Self(text.parse().expect("an IP address and a port make an authority"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
