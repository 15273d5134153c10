//! What a cluster and its processes say to each other. Both ends are always the same executable.
//!
//! Orders go down each process's standard input, a line of JSON each. News comes up one pipe that
//! all the processes share. A process writes its news before it sends the next packet, so the pipe
//! holds the output of all the worlds in the order that it happened.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::net::SocketAddr;

use kripke_lang::{Options, Source, WorldId};
use kripke_nodes::{Counters, Sent, Settings};
use serde::{Deserialize, Serialize};

use crate::referee::Ending;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Order {
    Prepare(Box<Plan>),
    /// Every world is listening, at these addresses.
    Start(Vec<SocketAddr>),
    Stop,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Plan {
    pub source: Source,
    pub options: Options,
    pub settings: Settings,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum News {
    Listening(SocketAddr),
    Printed(String),
    Sent(Sent),
    Finished(Ending),
    Stopped(Counters),
}

/// POSIX keeps a write of up to this many bytes in one piece, whoever else writes to the pipe.
const ATOMIC: usize = 512;

/// A piece starts with its world, its length, and whether it is the last of its news.
const HEADER: usize = 7;

pub(super) fn write_news(pipe: &mut impl Write, world: WorldId, news: &News) -> io::Result<()> {
    let json = serde_json::to_vec(news)?;
    let mut pieces = json.chunks(ATOMIC - HEADER).peekable();
    while let Some(piece) = pieces.next() {
        let last = u8::from(pieces.peek().is_none());
        pipe.write_all(
            &[&world.0.to_le_bytes()[..], &(piece.len() as u16).to_le_bytes(), &[last], piece]
                .concat(),
        )?;
    }
    Ok(())
}

/// The news on a pipe, until its last writer has gone.
pub(super) fn read_news(mut pipe: impl Read) -> impl Iterator<Item = (WorldId, News)> {
    let mut unfinished: BTreeMap<WorldId, Vec<u8>> = BTreeMap::new();
    std::iter::from_fn(move || {
        loop {
            let mut header = [0; HEADER];
            pipe.read_exact(&mut header).ok()?;
            let [a, b, c, d, low, high, last] = header;
            let world = WorldId(u32::from_le_bytes([a, b, c, d]));
            let json = unfinished.entry(world).or_default();
            pipe.by_ref().take(u16::from_le_bytes([low, high]).into()).read_to_end(json).ok()?;
            if last == 1 {
                return Some((world, serde_json::from_slice(&std::mem::take(json)).ok()?));
            }
        }
    })
}
