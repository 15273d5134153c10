//! Reads a cluster file: where each world listens, and how worlds prove who they are.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use kripke_grpc::{Address, Credential, Security, Tls, TlsError};
use kripke_lang::{Diagnostic, Source, WorldId, Worlds, did_you_mean};

use crate::scenario::table::{Format, Table, ValueError};
use crate::scenario::value::text;

const FORMAT: Format = Format {
    noun: "cluster file",
    version: 1,
    hint: "under `[worlds]` it has lines such as `server = \"127.0.0.1:7001\"`",
};

/// The most that is read of a cluster file, a certificate or a key.
const FILE_LIMIT: u64 = 16 << 20;

const TOP: &[&str] = &["format", "worlds", "tls"];
const TLS: &[&str] = &["authority", "certificate", "key"];

/// What a cluster file means for the node of one world.
pub struct ClusterFile {
    /// That world.
    pub world: WorldId,
    /// Where each world is dialled, in order.
    pub addresses: Vec<Address>,
    /// Where the node listens.
    pub listen: Address,
    /// How its connections are protected.
    pub security: Security,
}

/// Where a node may do without TLS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Plaintext {
    /// Only if the whole cluster is on loopback.
    OnLoopback,
    /// The user trusts the network.
    Anywhere,
}

impl ClusterFile {
    /// Reads a file, and the credentials that it names, for the named world. That listens at its
    /// own address, unless `listen` is given.
    ///
    /// # Errors
    ///
    /// A file has a mistake, or the node would be open to the network where `plaintext` forbids it.
    pub fn load(
        path: &Path,
        worlds: &Worlds,
        world: &str,
        listen: Option<&Address>,
        plaintext: Plaintext,
    ) -> Result<Self, Diagnostic> {
        let own = world_named(worlds, world)?;
        let name = path.display();
        let bytes = read(path).map_err(|error| {
            Diagnostic::new(format!("cannot read `{name}`: {error}")).hint(
                "a cluster file has a `[worlds]` table, with a `\"host:port\"` for each world",
            )
        })?;
        FORMAT.open(&Source::decode(name.to_string(), &bytes)?, |top, source| {
            let top = top.only(TOP, elsewhere)?;
            let addresses = addresses(top, source, worlds)?;
            let listen = listen.unwrap_or(&addresses[own.index()]).clone();
            let security = if top.keys().any(|(key, _)| key == "tls") {
                Security::Mutual(tls(top, path.parent().unwrap_or(Path::new("")), worlds, own)?)
            } else {
                if plaintext == Plaintext::OnLoopback {
                    require_loopback(top.table("worlds")?, worlds, &addresses, &listen)?;
                }
                Security::Plaintext
            };
            Ok(Self { world: own, addresses, listen, security })
        })
    }
}

fn world_named(worlds: &Worlds, name: &str) -> Result<WorldId, Diagnostic> {
    const SHOWN: usize = 10;
    let names = || worlds.ids().map(|world| worlds.name(world));
    let hint = match worlds.named(name).map(|members| members.map(WorldId).next()) {
        Some(Some(first)) if worlds.name(first) == name => return Ok(first),
        Some(Some(first)) => {
            format!("it is a family; name each member, such as `{}`", worlds.name(first))
        }
        _ => did_you_mean(name, names()).unwrap_or_else(|| {
            let more = if names().count() > SHOWN { ", …" } else { "" };
            format!("its worlds are {}{more}", names().take(SHOWN).collect::<Vec<_>>().join(", "))
        }),
    };
    Err(Diagnostic::new(format!("the program has no world called `{name}`")).hint(hint))
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(FILE_LIMIT + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > FILE_LIMIT {
        return Err(io::Error::other(format!("it is past the limit of {FILE_LIMIT} bytes")));
    }
    Ok(bytes)
}

fn elsewhere(key: &str) -> Option<String> {
    match key {
        "program" | "strategy" | "delivery" | "timeout" | "limits" => {
            Some("this belongs in a scenario, which `kripke node` takes as its FILE".into())
        }
        _ => TLS.contains(&key).then(|| "this belongs under `[tls]`".into()),
    }
}

fn addresses(top: Table<'_>, source: &Source, worlds: &Worlds) -> Result<Vec<Address>, Diagnostic> {
    let places = top.table("worlds")?;
    for (name, span) in places.keys() {
        world_named(worlds, name).map_err(|error| error.at(source, span, ""))?;
    }
    let mut addresses: Vec<Address> = Vec::new();
    for name in worlds.ids().map(|world| worlds.name(world)) {
        let Some(address) = places.get(name, |value| address(&text(value)?))? else {
            let error = Diagnostic::new(format!("world `{name}` has no address"));
            let hint = format!("add `{name} = \"host:port\"` under `[worlds]`");
            return Err(top.blame(error.hint(hint), "worlds"));
        };
        if let Some((other, _)) = worlds.ids().zip(&addresses).find(|(_, it)| **it == address) {
            let title = format!("world `{}` has this address already", worlds.name(other));
            return Err(places.blame(Diagnostic::new(title).hint("give each its own port"), name));
        }
        addresses.push(address);
    }
    Ok(addresses)
}

fn address(text: &str) -> Result<Address, ValueError> {
    let address: Address = text.trim().parse().map_err(|error| {
        let hint =
            "write one such as `\"db.example:7001\"`, `\"10.0.0.2:7001\"` or `\"[::1]:7001\"`";
        ValueError(format!("this is not an address: {error}"), hint.into())
    })?;
    if address.is_wildcard() {
        let hint =
            format!("give the address that they dial, and start it with `--listen {address}`");
        return Err(ValueError("other worlds cannot connect to this address".into(), hint));
    }
    Ok(address)
}

fn require_loopback(
    places: Table<'_>,
    worlds: &Worlds,
    addresses: &[Address],
    listen: &Address,
) -> Result<(), Diagnostic> {
    let refusal = |address| {
        Diagnostic::new(format!("`{address}` is not on loopback, so mutual TLS is required")).hint(
            "add a `[tls]` table with `authority`, `certificate` and `key` to the cluster file; or \
             pass `--insecure` to let anyone who can reach a node act as any world",
        )
    };
    match worlds.ids().zip(addresses).find(|(_, address)| !address.is_loopback()) {
        Some((world, address)) => Err(places.blame(refusal(address), worlds.name(world))),
        None if listen.is_loopback() => Ok(()),
        None => Err(refusal(listen)),
    }
}

fn tls(top: Table<'_>, folder: &Path, worlds: &Worlds, own: WorldId) -> Result<Tls, Diagnostic> {
    const HINT: &str = "each of `authority`, `certificate` and `key` names a PEM file, relative to \
                        the cluster file; `{world}` stands for the name of the world";
    let table = top.table("tls")?.only(TLS, |_| None)?;
    let blame = |key, title: String| table.blame(Diagnostic::new(title).hint(HINT), key);
    let file = |key| {
        let path = table.get(key, text)?;
        let path = path.ok_or_else(|| {
            top.blame(Diagnostic::new(format!("`[tls]` has no `{key}`")).hint(HINT), "tls")
        })?;
        let path = folder.join(path.replace("{world}", worlds.name(own)));
        let bytes = read(&path)
            .map_err(|error| blame(key, format!("cannot read `{}`: {error}", path.display())))?;
        Ok::<_, Diagnostic>((key, path, bytes))
    };
    let (authority, certificate, key) = (file("authority")?, file("certificate")?, file("key")?);
    Tls::new(worlds, own, &authority.2, &certificate.2, &key.2).map_err(|error| match &error {
        TlsError::Unusable(which, _) => {
            let (key, path, _) = match which {
                Credential::Authority => &authority,
                Credential::Certificate => &certificate,
                Credential::Key => &key,
            };
            blame(key, format!("cannot use `{}`: {error}", path.display()))
        }
        TlsError::Unnameable(_) => Diagnostic::new(error.to_string()).hint("rename the world"),
    })
}
