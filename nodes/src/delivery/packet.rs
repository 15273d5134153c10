//! What a host carries from node to node.

use std::rc::Rc;

/// One transmission. Each direction of a link numbers its messages from 0.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet {
    /// The sender has received every message numbered below this.
    pub acknowledged: u64,
    /// The sender will never again send a message numbered below this.
    pub floor: u64,
    /// What else it carries.
    pub content: Content,
}

/// What a [`Packet`] carries.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    /// Nothing.
    Acknowledgement,
    /// A request for any answers that went missing, or else for a sign of life.
    Probe,
    /// A message.
    Message {
        /// Its number on the link.
        number: u64,
        /// Whether anything waits on it.
        role: Role,
        /// Its encoding.
        body: Rc<[u8]>,
    },
}

/// The part that a message plays in an exchange.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Its sender waits for an answer.
    Request,
    /// It answers the request with this number.
    Answer(u64),
    /// Nothing waits on it.
    Notice,
}
