//! The server that some settings name, and how to connect to it.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::config::{ChannelBinding, SslMode, SslNegotiation};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Config, NoTls};

use super::client::describe;
use super::password_file;
use super::settings::Settings;
use super::tls::{Mode, Tls};

const DEFAULT_PORT: u16 = 5432;
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Debian's libpq looks for a socket in the first of these, and PostgreSQL's own in the second.
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

/// These ask for checks that are not implemented, and ignoring one would be unsafe.
const UNSUPPORTED: [&str; 4] = ["require_auth", "requirepeer", "sslcrl", "sslcrldir"];

/// Each `target_session_attrs`, and the conditions on a server that it tries in turn.
const TARGETS: [(&str, &[Option<&str>]); 6] = [
    ("any", &[None]),
    ("read-write", &[Some("current_setting('transaction_read_only') = 'off'")]),
    ("read-only", &[Some("current_setting('transaction_read_only') = 'on'")]),
    ("primary", &[Some("NOT pg_is_in_recovery()")]),
    ("standby", &[Some("pg_is_in_recovery()")]),
    ("prefer-standby", &[Some("pg_is_in_recovery()"), None]),
];

type Result<T> = std::result::Result<T, String>;

pub(crate) struct Server {
    /// There is at least one. They are tried in this order.
    endpoints: Vec<Endpoint>,
    /// What is the same for all endpoints.
    config: Config,
    tls: Tls,
    password_file: Option<PathBuf>,
    timeout: Duration,
    targets: &'static [Option<&'static str>],
    is_load_balanced: bool,
}

#[derive(Clone, Hash)]
struct Endpoint {
    /// A name, an address, or the folder of a Unix socket.
    host: String,
    /// Where to connect, if the host is not to be looked up.
    address: Option<IpAddr>,
    port: Option<u16>,
}

impl Endpoint {
    fn all(settings: &Settings) -> Result<Vec<Self>> {
        let list = |keyword| settings.get(keyword).map_or(Vec::new(), |it| it.split(',').collect());
        let [hosts, addresses, ports]: [Vec<&str>; 3] = ["host", "hostaddr", "port"].map(list);
        let count = hosts.len().max(addresses.len()).max(1);
        if ![0, count].contains(&hosts.len()) || ![0, count].contains(&addresses.len()) {
            return Err("`host` and `hostaddr` must list as many servers as each other".into());
        }
        if ![0, 1, count].contains(&ports.len()) {
            return Err("`port` must have one number, or one for each host".into());
        }
        let endpoint = |position: usize| {
            let [host, address, port] = [
                hosts.get(position),
                addresses.get(position),
                ports.get(position).or(ports.first()),
            ]
            .map(|item| item.map(|it| it.trim()).filter(|it| !it.is_empty()));
            let default = || SOCKET_FOLDERS[usize::from(!Path::new(SOCKET_FOLDERS[0]).is_dir())];
            Ok(Self {
                host: host.or(address).unwrap_or_else(default).into(),
                address: (address.map(str::parse).transpose())
                    .map_err(|_| "`hostaddr` must be an IP address")?,
                port: (port.map(str::parse).transpose())
                    .map_err(|_| "`port` must be a number up to 65535")?,
            })
        };
        (0..count).map(endpoint).collect()
    }

    fn is_socket(&self) -> bool {
        self.address.is_none() && self.host.starts_with('/')
    }
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.host)?;
        self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

impl Server {
    /// Reads a URL or a string of keywords, with defaults from this process's environment.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let variable = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
        let settings = Settings::read(text, &variable)?;
        if let Some(keyword) = UNSUPPORTED.iter().find(|it| settings.get(it).is_some()) {
            return Err(format!("`{keyword}` is not supported"));
        }
        settings.choice("gssencmode", &[("disable", ()), ("prefer", ())])?;
        let balancing = [("disable", false), ("random", true)];
        Ok(Self {
            endpoints: Endpoint::all(&settings)?,
            config: config(&settings)?,
            tls: Tls::new(&settings)?,
            password_file: settings.file("passfile").or_else(|| settings.home_file(".pgpass")),
            timeout: seconds(&settings, "connect_timeout")?.unwrap_or(DEFAULT_CONNECT_TIMEOUT),
            targets: settings.choice("target_session_attrs", &TARGETS)?.unwrap_or(&[None]),
            is_load_balanced: settings.choice("load_balance_hosts", &balancing)? == Some(true),
        })
    }

    /// Its URL, without a user, a password or any setting.
    pub(crate) fn name(&self) -> String {
        let endpoints: Vec<_> = self.endpoints.iter().map(Endpoint::to_string).collect();
        let database = self.config.get_dbname().unwrap_or_default();
        format!("postgres://{}/{database}", endpoints.join(","))
    }

    /// Connects to the first endpoint that will do. The connection runs on the current runtime.
    pub(super) async fn connect(&self) -> Result<Client> {
        let mut endpoints = self.endpoints.clone();
        if self.is_load_balanced {
            let random = RandomState::new();
            endpoints.sort_by_key(|it| random.hash_one(it));
        }
        let mut reasons = Vec::new();
        for &target in self.targets {
            for endpoint in &endpoints {
                let attempt = async { check_target(self.open(endpoint).await?, target).await };
                let reason = match tokio::time::timeout(self.timeout, attempt).await {
                    Ok(Ok(client)) => return Ok(client),
                    Ok(Err(reason)) => reason,
                    Err(_) => format!("it has not answered for {:?}", self.timeout),
                };
                let is_only = endpoints.len() == 1;
                reasons.push(if is_only { reason } else { format!("at {endpoint}, {reason}") });
            }
        }
        reasons.dedup();
        Err(reasons.join("; "))
    }

    /// Under `allow` and `prefer`, tries the other way if the server's rules turn the first down.
    /// Unlike libpq, it never answers a failed handshake by going on in plain text.
    async fn open(&self, endpoint: &Endpoint) -> Result<Client> {
        let attempts: &[SslMode] = match self.tls.mode {
            _ if endpoint.is_socket() => &[SslMode::Disable],
            Mode::Disable => &[SslMode::Disable],
            Mode::Allow => &[SslMode::Disable, SslMode::Require],
            Mode::Prefer => &[SslMode::Prefer, SslMode::Disable],
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => &[SslMode::Require],
        };
        let mut config = self.config_for(endpoint);
        let mut reasons = Vec::new();
        for &mode in attempts {
            config.ssl_mode(mode);
            let connected = if mode == SslMode::Disable {
                config.connect(NoTls).await.map(spawn_connection)
            } else {
                config.connect(self.tls.connector()?).await.map(spawn_connection)
            };
            let error = match connected {
                Ok(client) => return Ok(client),
                Err(error) => error,
            };
            reasons.push(describe(&error));
            // PgBouncer turns plain text down with a code of its own.
            let is_turned_down = error.code().is_some_and(|code| {
                mode == SslMode::Disable || *code == SqlState::INVALID_AUTHORIZATION_SPECIFICATION
            });
            if !is_turned_down {
                break;
            }
        }
        reasons.dedup();
        Err(reasons.join("; "))
    }

    fn config_for(&self, endpoint: &Endpoint) -> Config {
        let mut config = self.config.clone();
        let port = endpoint.port.unwrap_or(DEFAULT_PORT);
        config.host(&endpoint.host).port(port);
        if let Some(address) = endpoint.address {
            config.hostaddr(address);
        }
        if let (None, Some(file)) = (config.get_password(), &self.password_file) {
            let is_default = SOCKET_FOLDERS.contains(&endpoint.host.as_str());
            let host = if is_default { "localhost" } else { &endpoint.host };
            let user = config.get_user().unwrap_or_default();
            let key = [host, &port.to_string(), config.get_dbname().unwrap_or(user), user];
            if let Some(password) = password_file::look_up(file, key) {
                config.password(password);
            }
        }
        config
    }
}

fn spawn_connection<F>((client, connection): (Client, F)) -> Client
where
    F: Future<Output: Send> + Send + 'static,
{
    tokio::spawn(connection);
    client
}

async fn check_target(client: Client, condition: Option<&str>) -> Result<Client> {
    let Some(condition) = condition else { return Ok(client) };
    let rows = client.query_typed(&format!("SELECT WHERE {condition}"), &[]).await;
    if rows.map_err(|error| describe(&error))?.is_empty() {
        return Err("it is not the kind of server that `target_session_attrs` asks for".into());
    }
    Ok(client)
}

/// Zero and less stand for the default.
fn seconds(settings: &Settings, keyword: &str) -> Result<Option<Duration>> {
    let count = settings.number::<i32>(keyword)?.filter(|&it| it > 0);
    Ok(count.map(|it| Duration::from_secs(it.unsigned_abs().into())))
}

fn config(settings: &Settings) -> Result<Config> {
    let mut config = Config::new();
    if let Some(user) = settings.get("user").map(String::from).or_else(|| whoami::username().ok()) {
        config.user(user);
    }
    if let Some(password) = settings.get("password") {
        config.password(password);
    }
    if let Some(database) = settings.get("dbname") {
        config.dbname(database);
    }
    if let Some(options) = settings.get("options") {
        config.options(options);
    }
    let name = settings.get("application_name").or(settings.get("fallback_application_name"));
    config.application_name(name.unwrap_or("kripke"));

    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    if let Some(binding) = settings.choice("channel_binding", &bindings)? {
        config.channel_binding(binding);
    }
    let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
    if let Some(negotiation) = settings.choice("sslnegotiation", &negotiations)? {
        config.ssl_negotiation(negotiation);
    }

    config.keepalives(settings.number::<i32>("keepalives")? != Some(0));
    config
        .keepalives_idle(seconds(settings, "keepalives_idle")?.unwrap_or(Duration::from_secs(60)));
    if let Some(interval) = seconds(settings, "keepalives_interval")? {
        config.keepalives_interval(interval);
    }
    if let Some(count @ 1..) = settings.number::<u32>("keepalives_count")? {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds @ 1..) = settings.number::<u64>("tcp_user_timeout")? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds));
    }
    Ok(config)
}
