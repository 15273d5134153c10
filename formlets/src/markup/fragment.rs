//! Markup that is written once and then filled in for each request.

use super::escape;

/// Markup, and the places in it where text can be put.
pub(crate) struct Fragment {
    pub(crate) markup: String,
    gaps: Vec<usize>,
}

impl Fragment {
    /// An empty fragment, with room for a usual field.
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

    /// The markup before a gap, and the markup after it.
    pub(crate) fn split(mut self, gap: usize) -> [String; 2] {
        let after = self.markup.split_off(self.gaps[gap]);
        [self.markup, after]
    }

    /// Writes the markup with text in some of its gaps, which are given by index and in order.
    #[inline]
    pub(crate) fn fill<'a>(
        &self,
        texts: impl IntoIterator<Item = (usize, &'a str)>,
        out: &mut String,
    ) {
        let mut copy = self.copy_to(out);
        texts.into_iter().for_each(|(gap, text)| copy.text(gap, text));
        copy.finish();
    }

    /// Starts to write the markup, for the caller to fill its gaps in order.
    #[inline]
    pub(crate) fn copy_to<'a>(&'a self, out: &'a mut String) -> FragmentWriter<'a> {
        FragmentWriter { fragment: self, written: 0, out }
    }
}

/// A fragment that is partly written out.
pub(crate) struct FragmentWriter<'a> {
    fragment: &'a Fragment,
    written: usize,
    out: &'a mut String,
}

impl FragmentWriter<'_> {
    #[inline(always)]
    pub(crate) fn text(&mut self, gap: usize, text: &str) {
        self.up_to(gap);
        escape(text, self.out);
    }

    #[inline]
    pub(crate) fn markup(&mut self, gap: usize, markup: &'static str) {
        self.up_to(gap);
        self.out.push_str(markup);
    }

    #[inline(always)]
    pub(crate) fn finish(self) {
        self.out.push_str(&self.fragment.markup[self.written..]);
    }

    #[inline(always)]
    fn up_to(&mut self, gap: usize) {
        let at = self.fragment.gaps[gap];
        self.out.push_str(&self.fragment.markup[self.written..at]);
        self.written = at;
    }
}
