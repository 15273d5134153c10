//! Carries the events of many processes on one pipe.
//!
//! An event goes in pieces, each marked with its process. So a process that is killed or stopped in
//! the middle of one harms neither the others nor its own world's next life.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};

use super::protocol::{Event, ProcessId};

/// POSIX keeps a write of up to this many bytes in one piece, whoever else writes to the pipe.
const ATOMIC: usize = 512;

/// A piece starts with its process, its length, and whether it is the last of its event.
const HEADER: usize = 7;

pub(super) fn write_event(pipe: &mut impl Write, id: ProcessId, event: &Event) -> io::Result<()> {
    let json = serde_json::to_vec(event)?;
    let mut pieces = json.chunks(ATOMIC - HEADER).peekable();
    while let Some(piece) = pieces.next() {
        let last = u8::from(pieces.peek().is_none());
        pipe.write_all(
            &[&id.0.to_le_bytes()[..], &(piece.len() as u16).to_le_bytes(), &[last], piece]
                .concat(),
        )?;
    }
    Ok(())
}

/// The JSON of the events on a pipe, until its last writer has gone.
pub(super) fn read_events(mut pipe: impl Read) -> impl Iterator<Item = (ProcessId, Vec<u8>)> {
    let mut unfinished: BTreeMap<ProcessId, Vec<u8>> = BTreeMap::new();
    std::iter::from_fn(move || {
        loop {
            let mut header = [0; HEADER];
            pipe.read_exact(&mut header).ok()?;
            let [a, b, c, d, low, high, last] = header;
            let id = ProcessId(u32::from_le_bytes([a, b, c, d]));
            let json = unfinished.entry(id).or_default();
            pipe.by_ref().take(u16::from_le_bytes([low, high]).into()).read_to_end(json).ok()?;
            if last == 1 {
                return Some((id, unfinished.remove(&id)?));
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_that_is_cut_short_does_not_garble_what_follows() {
        let mut pipe = Vec::new();
        write_event(&mut pipe, ProcessId(1), &Event::Printed("x".repeat(3 * ATOMIC))).unwrap();
        pipe.truncate(2 * ATOMIC);
        write_event(&mut pipe, ProcessId(2), &Event::Printed("whole".into())).unwrap();
        let events: Vec<_> = read_events(&pipe[..]).collect();
        assert_eq!(events, [(ProcessId(2), br#"{"Printed":"whole"}"#.to_vec())]);
    }
}
