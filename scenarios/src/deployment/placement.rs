//! Which world a node runs, and where.

use std::path::{Path, PathBuf};

use kripke_grpc::Address;
use kripke_lang::{Diagnostic, WorldId, Worlds, did_you_mean};

/// What the user says of one node.
#[derive(Debug)]
pub struct Placement<'a> {
    /// The name of its world.
    pub world: &'a str,
    /// The cluster file.
    pub cluster: &'a Path,
    /// Where it listens, if not at the address that the others dial.
    pub listen: Option<&'a Address>,
    /// The folder for its store, if not the usual one.
    pub state: Option<&'a Path>,
    /// Where it may do without TLS.
    pub plaintext: Plaintext,
}

/// Where a node may do without TLS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Plaintext {
    /// Only if the whole cluster is on loopback.
    OnLoopback,
    /// The user trusts the network.
    Anywhere,
}

impl Placement<'_> {
    /// The usual folder is named for the cluster, not the program, so that cells outlive an upgrade.
    pub(super) fn store(&self) -> PathBuf {
        let usual =
            || Path::new(".kripke/state").join(self.cluster.file_stem().unwrap_or_default());
        self.state.map_or_else(usual, Path::to_owned).join(format!("{}.sqlite", self.world))
    }
}

pub(super) fn world_named(worlds: &Worlds, name: &str) -> Result<WorldId, Diagnostic> {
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
