//! The rest of a computation, as data.

use kripke_lang::{Site, WorldId};

use super::{Head, Value};

/// Names the frames that wait at a world for one crossing to end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ticket {
    pub world: WorldId,
    pub number: u64,
}

/// Frames cut from a stack: a list of [`Head::Frame`]s, innermost first. Cutting again shares it.
#[derive(Debug, Clone)]
pub(crate) struct Frames(Value);

impl Frames {
    pub(crate) const NONE: Self = Self(Value::Nil);

    pub(crate) fn from_value(value: Value) -> Option<Self> {
        matches!((&value, value.head()), (Value::Nil, _) | (_, Some(Head::Frame { .. })))
            .then_some(Self(value))
    }

    pub(crate) fn into_value(self) -> Value {
        self.0
    }

    /// These frames under one more, which waits at `site`.
    pub(crate) fn push(self, site: Site, live: impl Iterator<Item = Value>) -> Self {
        let depth = self.depth() + 1;
        Self(Value::block(
            Head::Frame { site, depth },
            std::iter::once(self.0).chain(live).collect(),
        ))
    }

    /// The innermost frame's site and live registers, and the frames below it.
    pub(crate) fn top(&self) -> Option<(Site, &[Value], Self)> {
        match (self.0.head()?, self.0.parts()) {
            (&Head::Frame { site, .. }, [below, live @ ..]) => {
                Some((site, live, Self(below.clone())))
            }
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn depth(&self) -> u64 {
        if let Some(&Head::Frame { depth, .. }) = self.0.head() { depth } else { 0 }
    }

    /// Where each frame waits, innermost first.
    pub(crate) fn sites(&self) -> impl Iterator<Item = Site> {
        let frames = std::iter::successors(Some(&self.0), |frame| frame.parts().first());
        frames.map_while(|frame| {
            if let Head::Frame { site, .. } = frame.head()? { Some(*site) } else { None }
        })
    }
}

/// Frames that run at one world, and what waits for their result.
#[derive(Debug, Clone)]
pub(crate) struct Continuation {
    pub world: WorldId,
    pub frames: Frames,
    /// The frames below these, at the world that made the crossing. The top level has none.
    pub anchor: Option<Ticket>,
}

impl Continuation {
    pub(crate) fn from_value(value: &Value) -> Option<Self> {
        let &Head::Continuation { world, anchor } = value.head()? else { return None };
        Some(Self { world, frames: Frames(value.parts().first()?.clone()), anchor })
    }
}

impl From<Continuation> for Value {
    fn from(Continuation { world, frames, anchor }: Continuation) -> Self {
        Value::block(Head::Continuation { world, anchor }, [frames.0].into_iter().collect())
    }
}
