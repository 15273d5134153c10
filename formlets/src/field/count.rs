//! Bounds on how many options, files or rows there are.

use crate::message::Message;

#[derive(Clone, Copy, Debug)]
pub(super) struct Count {
    pub(super) min: usize,
    pub(super) max: usize,
}

impl Count {
    pub(super) const ANY: Self = Self { min: 0, max: usize::MAX };

    pub(super) fn check<T>(self, items: Vec<T>) -> Result<Vec<T>, Message> {
        match items.len() {
            count if count < self.min => Err(Message::TooFew(self.min)),
            count if count > self.max => Err(Message::TooMany(self.max)),
            _ => Ok(items),
        }
    }
}
