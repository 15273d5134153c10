//! Reads the URL of a PostgreSQL database, with libpq's meaning for its TLS settings.

use std::path::PathBuf;
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};

pub(crate) struct Server {
    pub(super) config: Config,
    pub(super) trust: Trust,
}

/// Whose word to take that the server is the one that was named.
pub(super) enum Trust {
    /// Its own: the connection is only encrypted.
    Anyone,
    System,
    Authority(PathBuf),
}

impl Server {
    pub(crate) fn parse(url: &str) -> Result<Self, String> {
        // Part of the password would be taken for the host, and be shown.
        if url.matches('@').count() > 1 {
            return Err("it has more than one `@`; write the others as `%40`".into());
        }
        let (address, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut mode, mut authority, mut others) = ("prefer".into(), None, Vec::new());
        for setting in query.split('&') {
            match form_urlencoded::parse(setting.as_bytes()).next() {
                Some((key, value)) if key == "sslmode" => mode = value,
                Some((key, value)) if key == "sslrootcert" => authority = Some(value),
                Some(_) => others.push(setting),
                None => {}
            }
        }
        let mut config: Config =
            format!("{address}?{}", others.join("&")).parse().map_err(|error| {
                let cause = std::error::Error::source(&error).map(|it| format!(": {it}"));
                format!("{error}{}", cause.unwrap_or_default())
            })?;
        config.ssl_mode(match &*mode {
            "disable" => SslMode::Disable,
            "allow" | "prefer" if authority.is_none() => SslMode::Prefer,
            "allow" | "prefer" | "require" | "verify-ca" | "verify-full" => SslMode::Require,
            _ => return Err("`sslmode` is `disable`, `prefer`, `require` or `verify-full`".into()),
        });
        let trust = match authority.as_deref() {
            None if !mode.starts_with("verify") => Trust::Anyone,
            None | Some("system") => Trust::System,
            Some(file) => Trust::Authority(file.into()),
        };
        if config.get_hosts().is_empty() {
            return Err("it names no host; write `postgres://USER@HOST/DATABASE`".into());
        }
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        if config.get_application_name().is_none() {
            config.application_name("kripke");
        }
        config.keepalives_idle(config.get_keepalives_idle().min(Duration::from_secs(60)));
        Ok(Self { config, trust })
    }

    /// Its URL, without a user, a password or any setting.
    pub(crate) fn name(&self) -> String {
        let host = self.config.get_hosts().first().map(|host| match host {
            Host::Tcp(name) => name.clone(),
            Host::Unix(folder) => folder.display().to_string(),
        });
        let port = self.config.get_ports().first().map(|port| format!(":{port}"));
        let database = self.config.get_dbname().unwrap_or_default();
        format!("postgres://{}{}/{database}", host.unwrap_or_default(), port.unwrap_or_default())
    }
}
