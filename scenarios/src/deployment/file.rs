//! Reads a cluster file: where each world listens, and how worlds prove who they are.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use kripke_grpc::{Address, Credential, Security, Tls, TlsError};
use kripke_lang::{Diagnostic, Source, WorldId, Worlds};
use toml::de::DeValue;

use super::placement::{Placement, Plaintext, world_named};
use crate::scenario::table::{Format, Table, ValueError};
use crate::scenario::value;

const FORMAT: Format = Format {
    noun: "cluster file",
    version: 1,
    hint: "under `[worlds]` it has lines such as `server = \"127.0.0.1:7001\"`",
};

/// The most that is read of a cluster file, a certificate or a key.
const FILE_LIMIT: u64 = 16 << 20;

const TOP: &[&str] = &["format", "worlds", "tls"];
const TLS: &[&str] = &["authority", "certificate", "key"];

/// What a cluster file comes to for one world.
pub(super) struct Layout {
    /// One for each world, in order.
    pub addresses: Vec<Address>,
    pub listen: Address,
    pub security: Security,
}

pub(super) fn load(
    placement: &Placement<'_>,
    worlds: &Worlds,
    own: WorldId,
) -> Result<Layout, Diagnostic> {
    let name = placement.cluster.display();
    let bytes = read(placement.cluster).map_err(|error| {
        Diagnostic::new(format!("cannot read `{name}`: {error}"))
            .hint("a cluster file has a `[worlds]` table, with a `\"host:port\"` for each world")
    })?;
    let source = Source::decode(name.to_string(), &bytes)?;
    FORMAT.open(&source, |top, source| layout(top, source, placement, worlds, own))
}

fn layout(
    top: Table<'_>,
    source: &Source,
    placement: &Placement<'_>,
    worlds: &Worlds,
    own: WorldId,
) -> Result<Layout, Diagnostic> {
    let top = top.only(TOP, elsewhere)?;
    let addresses = addresses(top, source, worlds)?;
    let listen = placement.listen.unwrap_or(&addresses[own.index()]).clone();

    let security = if top.keys().any(|(key, _)| key == "tls") {
        let folder = placement.cluster.parent().unwrap_or(Path::new(""));
        Security::Mutual(tls(top, folder, worlds, own)?)
    } else {
        if placement.plaintext == Plaintext::OnLoopback {
            stay_on_loopback(top.table("worlds")?, worlds, &addresses, &listen)?;
        }
        Security::Plaintext
    };
    Ok(Layout { addresses, listen, security })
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
        let Some(address) = places.get(name, address)? else {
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

fn address(value: &DeValue<'_>) -> Result<Address, ValueError> {
    let text = value::text(value)?;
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

fn stay_on_loopback(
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
    let complain = |key, title: String| table.blame(Diagnostic::new(title).hint(HINT), key);
    let file = |key| {
        let path = table.get(key, value::text)?;
        let path = path.ok_or_else(|| {
            top.blame(Diagnostic::new(format!("`[tls]` has no `{key}`")).hint(HINT), "tls")
        })?;
        let path = folder.join(path.replace("{world}", worlds.name(own)));
        let bytes = read(&path)
            .map_err(|error| complain(key, format!("cannot read `{}`: {error}", path.display())))?;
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
            complain(key, format!("cannot use `{}`: {error}", path.display()))
        }
        TlsError::Unnameable(_) => Diagnostic::new(error.to_string()).hint("rename the world"),
    })
}
