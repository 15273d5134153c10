//! Markup that is written once and then filled in for each request.

/// Markup, and the places in it where text can be put.
pub(crate) struct Stencil {
    pub(crate) markup: String,
    gaps: Vec<usize>,
}

impl Stencil {
    /// An empty stencil, with room for a usual field.
    pub(crate) fn new() -> Self {
        Self { markup: String::with_capacity(256), gaps: Vec::new() }
    }

    pub(crate) fn push(&mut self, markup: &[&str]) {
        self.markup.extend(markup.iter().copied());
    }

    pub(crate) fn push_text(&mut self, text: &str) {
        escape(text, &mut self.markup);
    }

    pub(crate) fn push_gap(&mut self) {
        self.gaps.push(self.markup.len());
    }

    /// Writes the markup with text in some of its gaps, which are given by index and in order.
    #[inline]
    pub(crate) fn fill<'a>(
        &self,
        texts: impl IntoIterator<Item = (usize, &'a str)>,
        out: &mut String,
    ) {
        let mut written = 0;
        for (gap, text) in texts {
            out.push_str(&self.markup[written..self.gaps[gap]]);
            escape(text, out);
            written = self.gaps[gap];
        }
        out.push_str(&self.markup[written..]);
    }
}

/// Writes `text` so that it is text, in an element or between double quotes.
#[inline]
pub(crate) fn escape(text: &str, out: &mut String) {
    // maud goes a byte at a time, and most text needs only copying.
    if text.bytes().any(|byte| matches!(byte, b'&' | b'<' | b'>' | b'"')) {
        maud::Render::render_to(text, out);
    } else {
        out.push_str(text);
    }
}
