//! The names and numbers that what is sent to a browser and what comes back must agree on.

use kripke_core::value::Ticket;

/// The field of a form, or of a query, that holds its token.
pub const TOKEN: &str = "_k";

/// What tokens are sealed for. One opens only for its own, so a form's cannot be followed as a link.
pub(crate) mod purpose {
    pub(crate) const LINK: &str = "kripke link";
    pub(crate) const POST: &str = "kripke post";
    pub(crate) const GRANT: &str = "kripke grant";
    pub(crate) const VALUE: &str = "kripke value";
    pub(crate) const FRAMES: &str = "kripke frames";
    /// A continuation and the value that it is called with.
    pub(crate) const JUMP: &str = "kripke jump";
    /// That value alone. Earlier releases sealed it so, and such a token is only opened.
    pub(crate) const ESCAPE: &str = "kripke escape";

    pub(crate) fn capture(variable: &str) -> String {
        format!("kripke capture {variable}")
    }
}

/// The largest integer that JavaScript's numbers hold exactly.
pub(crate) const MOST_EXACT: u64 = (1 << 53) - 1;

/// The length of the digest that a sealed capture starts with.
pub(crate) const DIGEST_BYTES: usize = 16;

/// The server knows a continuation of the browser's as an exit to a ticket with this bit set.
pub(crate) const BROWSER_CONTINUATION: u64 = 1 << 63;

/// Whether an exit to `anchor` stands for a continuation of the browser's.
pub(crate) fn is_browser_continuation(anchor: Option<Ticket>) -> bool {
    anchor.is_some_and(|it| it.number & BROWSER_CONTINUATION != 0)
}
