//! What is kept of types, for checking a value that was stored earlier or sent by a browser.

/// A node in a graph of types. It names other nodes by their positions.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "they are named as the types are")]
pub enum Sort {
    Int,
    Float,
    Bool,
    Char,
    String,
    World,
    XmlItem,
    Page,
    Formlet,
    Process,
    /// Also a node of the DOM or an event, which are addresses in the browser.
    Address,
    /// Of this many parameters. A box and a cell are functions of none.
    Function(u32),
    List(usize),
    Record(Row),
    Variant(Row),
    /// A type variable.
    Any,
}

/// The fields of a record, or the tags of a variant.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// Each name in order, and the position of its node.
    pub fields: Vec<(String, usize)>,
    /// Whether there may be others.
    pub is_open: bool,
}

/// What a served program needs to know of its functions, at the border with the browser.
#[derive(Debug, Default)]
pub struct Borders {
    /// The graph that each [`Border`] points into.
    pub sorts: Vec<Sort>,
    /// One for each function.
    pub functions: Vec<Border>,
}

/// One function's types and variables.
#[derive(Debug, Clone, Default)]
pub struct Border {
    /// The sort of each parameter.
    pub parameters: Vec<usize>,
    /// The sort of its result.
    pub result: usize,
    /// What its closure holds.
    pub captures: Vec<Capture>,
}

/// A variable that a function captures.
#[derive(Debug, Clone)]
pub struct Capture {
    /// The same in every function that captures this variable.
    pub variable: usize,
    /// A name for it that no other variable has, and that lasts through unrelated edits.
    pub name: String,
    /// Its sort.
    pub sort: usize,
    /// Whether the function looks at it, rather than only handing it to the functions inside it.
    pub is_read: bool,
}
