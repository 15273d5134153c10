//! A formlet as a value: a description of a form, which the web host hands to the `formlets` crate.

macro_rules! pieces {
    ($($(#[$doc:meta])* $name:ident = $code:literal with $parts:literal;)*) => {
        /// What a formlet is made by. Sealed pages hold these codes, so none may change its meaning.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[allow(missing_docs, reason = "one comment describes the parts of several")]
        pub enum Piece { $($(#[$doc])* $name = $code,)* }

        impl Piece {
            /// The piece with a code, and how many parts it has.
            pub(crate) fn decode(code: u8) -> Option<(Self, usize)> {
                match code { $($code => Some((Self::$name, $parts)),)* _ => None }
            }
        }
    };
}

pieces! {
    /// Some XML.
    Markup = 0 with 1;
    /// The value that it yields.
    Pure = 1 with 1;
    /// Two formlets.
    Both = 2 with 2;
    /// A list of formlets.
    All = 3 with 1;
    /// An empty element, and the formlet inside it.
    Within = 4 with 2;
    /// A formlet, and a function of what that yields.
    Map = 5 with 2;
    /// A formlet, and a pair of functions that test its value and say what is wrong.
    Check = 6 with 2;
    /// A formlet.
    Optional = 7 with 1;
    /// A title, and the formlet for each row.
    Rows = 8 with 2;
    /// A string, and the formlet that it is for. So are the next two, but for a list of pairs.
    Label = 9 with 2;
    Help = 10 with 2;
    Attributes = 11 with 2;
    /// What it starts with, or `()`. So are the next seven.
    Text = 16 with 1;
    Password = 17 with 1;
    Textarea = 18 with 1;
    Email = 19 with 1;
    Int = 20 with 1;
    Float = 21 with 1;
    Date = 22 with 1;
    Checkbox = 23 with 1;
    /// A list of values and their labels. So are the next two.
    Select = 24 with 1;
    Radios = 25 with 1;
    Checkboxes = 26 with 1;
    /// Its label.
    Button = 27 with 1;
}
