//! What a host carries from node to node.

use std::rc::Rc;

use super::Incarnation;

/// One transmission. Each direction of a link numbers its messages in order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet {
    /// The life of its sender.
    pub incarnation: Incarnation,
    /// The latest life of its receiver that the sender has heard from.
    pub addressee: Incarnation,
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
    /// No message.
    Acknowledgement {
        /// The number that the sender's next message will have.
        next: u64,
    },
    /// A request for any answers that went missing, or else for a sign of life.
    Probe,
    /// The calls with these tickets of the receiver's were forwarded, and have reached the sender.
    Holding(Rc<[u64]>),
    /// A message.
    Message {
        /// Its number on the link.
        number: u64,
        /// The number that it had at first. It gets another if its receiver restarts.
        id: u64,
        /// Whether anything waits on it.
        role: Role,
        /// Its encoding. An answer with none says that the call was forwarded.
        body: Rc<[u8]>,
    },
}

impl Content {
    /// The id of its message, if it has one.
    #[inline]
    pub fn id(&self) -> Option<u64> {
        if let Self::Message { id, .. } = self { Some(*id) } else { None }
    }
}

/// The part that a message plays in an exchange.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// Its sender waits for an answer.
    Request,
    /// It answers the request with this id.
    Answer(u64),
    /// It carries control on, and its sender does not wait.
    Notice,
    /// It is for a mailbox.
    Mail,
}
