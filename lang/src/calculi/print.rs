//! Printing within bounds. Terms and types share their parts, so their text can be exponentially
//! longer than they are.

use std::fmt::{self, Display, Write};

/// The most bytes of a term or a type that an error quotes.
const QUOTE_LIMIT: usize = 200;

/// A `Display` made of a closure.
pub(super) fn show(write: impl Fn(&mut fmt::Formatter<'_>) -> fmt::Result) -> impl Display {
    struct Show<F>(F);

    impl<F: Fn(&mut fmt::Formatter<'_>) -> fmt::Result> Display for Show<F> {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            crate::deeper(|| self.0(f))
        }
    }

    Show(write)
}

/// The first `limit` bytes of a text, and `…` if there were more. The rest is never computed.
pub(super) fn clipped(text: impl Display, limit: usize) -> String {
    struct Clip(String, usize);

    impl Write for Clip {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            text.chars()
                .try_for_each(|c| (self.0.len() < self.1).then(|| self.0.push(c)).ok_or(fmt::Error))
        }
    }

    let mut clip = Clip(String::new(), limit);
    if write!(clip, "{text}").is_err() {
        clip.0.push('…');
    }
    clip.0
}

/// As much of a text as an error has room for.
pub(super) fn quoted(text: impl Display) -> String {
    format!("`{}`", clipped(text, QUOTE_LIMIT))
}

/// Items with commas between them.
pub(super) fn commas<I: IntoIterator<Item: Display> + Clone>(items: I) -> impl Display {
    show(move |f| {
        let mut items = items.clone().into_iter().enumerate();
        items.try_for_each(|(index, item)| write!(f, "{}{item}", if index > 0 { ", " } else { "" }))
    })
}
