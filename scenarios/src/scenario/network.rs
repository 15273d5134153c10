//! Reads `[network]`.

use kripke_lang::{Diagnostic, Worlds};

use super::keys::{self, elsewhere};
use super::table::Table;
use super::value;
use super::worlds::{group, sides};
use crate::fault::{Conditions, FaultKind, Network, Override};

type Result<T> = std::result::Result<T, Diagnostic>;

pub(super) fn read(top: Table<'_>, worlds: &Worlds) -> Result<Network> {
    let table = top
        .table("network")?
        .only(&[&keys::of_conditions()[..], &["link", "until"]].concat(), elsewhere)?;
    let mut network = Network::from(conditions(table, Conditions::default())?);
    network.until = table.get("until", value::duration)?;
    for link in table.tables("link", "network.link")? {
        let link = link
            .only(&[&keys::of_conditions()[..], &["from", "to", "between"]].concat(), elsewhere)?;
        let conditions = conditions(link, network.usual)?;
        let links = match (
            sides(link, worlds)?,
            group(link, "from", worlds)?,
            group(link, "to", worlds)?,
        ) {
            (Some([a, b]), None, None) => vec![[a.clone(), b.clone()], [b, a]],
            (None, from, to) if from.is_some() || to.is_some() => {
                vec![[from, to].map(|end| end.unwrap_or_else(|| worlds.ids().collect()))]
            }
            _ => {
                let hint = "give `from` and `to` for one direction, or `between = [\"a\", \"b\"]` for both";
                return link.refuse("between", "which links are these conditions for?", hint);
            }
        };
        network.overrides.extend(links.into_iter().map(|ends| Override { ends, conditions }));
    }
    Ok(network)
}

fn conditions(table: Table<'_>, mut conditions: Conditions) -> Result<Conditions> {
    table.set(&mut conditions.latency, "latency", |it| value::durations(it).map(Some))?;
    table.set(&mut conditions.lasts, "for", value::durations)?;
    table.set(&mut conditions.forever, "forever", value::probability)?;
    for &kind in FaultKind::ALL {
        if let Some(chance) = table.get(kind.name(), value::probability)? {
            conditions = conditions.with(kind, chance);
        }
    }
    Ok(conditions)
}
