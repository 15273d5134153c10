//! Carries the news of many processes on one pipe.
//!
//! News goes in pieces, each marked with its process. So one that is killed or stopped in the middle
//! of some news harms neither the others nor its own world's next life.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};

use super::protocol::{News, Writer};

/// POSIX keeps a write of up to this many bytes in one piece, whoever else writes to the pipe.
const ATOMIC: usize = 512;

/// A piece starts with its writer, its length, and whether it is the last of its news.
const HEADER: usize = 7;

pub(super) fn write_news(pipe: &mut impl Write, writer: Writer, news: &News) -> io::Result<()> {
    let json = serde_json::to_vec(news)?;
    let mut pieces = json.chunks(ATOMIC - HEADER).peekable();
    while let Some(piece) = pieces.next() {
        let last = u8::from(pieces.peek().is_none());
        pipe.write_all(
            &[&writer.0.to_le_bytes()[..], &(piece.len() as u16).to_le_bytes(), &[last], piece]
                .concat(),
        )?;
    }
    Ok(())
}

/// The news on a pipe, until its last writer has gone.
pub(super) fn read_news(mut pipe: impl Read) -> impl Iterator<Item = (Writer, News)> {
    let mut unfinished: BTreeMap<Writer, Vec<u8>> = BTreeMap::new();
    std::iter::from_fn(move || {
        loop {
            let mut header = [0; HEADER];
            pipe.read_exact(&mut header).ok()?;
            let [a, b, c, d, low, high, last] = header;
            let writer = Writer(u32::from_le_bytes([a, b, c, d]));
            let json = unfinished.entry(writer).or_default();
            pipe.by_ref().take(u16::from_le_bytes([low, high]).into()).read_to_end(json).ok()?;
            if last == 1 {
                return Some((writer, serde_json::from_slice(&unfinished.remove(&writer)?).ok()?));
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn news_that_is_cut_short_does_not_garble_what_follows() {
        let mut pipe = Vec::new();
        write_news(&mut pipe, Writer(1), &News::Printed("x".repeat(3 * ATOMIC))).unwrap();
        pipe.truncate(2 * ATOMIC);
        write_news(&mut pipe, Writer(2), &News::Printed("whole".into())).unwrap();
        let news: Vec<_> = read_news(&pipe[..]).collect();
        assert!(matches!(&news[..], [(Writer(2), News::Printed(line))] if line == "whole"));
    }
}
