//! What a check says when it fails, and which field the error is on.

use std::borrow::Cow;
use std::fmt;

use crate::message::Message;

/// The result of a failed check: one or more messages, each with a place.
///
/// With no place given, a message goes on the field or group that was checked. If the check covers
/// several, it goes on the group around them, or else only in the form's summary.
///
/// ```
/// use formlets::Error;
///
/// Error::new("Leave after you arrive.").on("departure");
/// Error::new("This guest is listed twice.").on("guests").row(2).on("email");
/// Error::new("Give a phone number…").on("phone").and(Error::new("…or an email.").on("email"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub(crate) messages: Vec<(Message, Vec<PathSegment>)>,
}

/// One segment on the way from a check to the field that its error is on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PathSegment {
    Key(Cow<'static, str>),
    Row(usize),
}

impl Error {
    /// An error about the checked formlet as a whole.
    pub fn new(message: impl Into<Message>) -> Self {
        Self { messages: vec![(message.into(), Vec::new())] }
    }

    /// Moves the error to the part with this [key](crate::IntoFormlet::key).
    ///
    /// The variables that [`formlet!`](crate::formlet) binds and the fields of a derived type are
    /// keys already. If no part has the key, the error stays where it was, so it is still shown.
    #[must_use]
    pub fn on(self, key: impl Into<Cow<'static, str>>) -> Self {
        self.append(&PathSegment::Key(key.into()))
    }

    /// Moves the error to the row of a [`list`](crate::list) that gave this index of its `Vec`.
    #[must_use]
    pub fn row(self, index: usize) -> Self {
        self.append(&PathSegment::Row(index))
    }

    /// Reports `other` as well.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.messages.extend(other.messages);
        self
    }

    fn append(mut self, segment: &PathSegment) -> Self {
        for (_, path) in &mut self.messages {
            path.push(segment.clone());
        }
        self
    }
}

impl<M: Into<Message>> From<M> for Error {
    fn from(message: M) -> Self {
        Self::new(message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let messages: Vec<_> =
            self.messages.iter().map(|(message, _)| message.to_string()).collect();
        f.write_str(&messages.join(" "))
    }
}

impl std::error::Error for Error {}
