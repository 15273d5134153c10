//! A formlet as a value: a description of a form, which `kripke-pages` draws and collects.
//!
//! Sealed pages hold the codes in this file, so none may change its meaning.

macro_rules! pieces {
    (
        combinators { $($(#[$doc:meta])* $name:ident = $code:literal with $parts:literal;)* }
        fields { $($(#[$field_doc:meta])* $field:ident = $field_code:literal;)* }
    ) => {
        /// What a formlet is made by. Each variant says what the formlet's parts are.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Piece {
            $($(#[$doc])* $name,)*
            /// What its kind says that a field is made from.
            Field(FieldKind),
        }

        /// A kind of field. Each variant says what such a field is made from.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum FieldKind { $($(#[$field_doc])* $field,)* }

        impl Piece {
            pub(crate) fn code(self) -> u8 {
                match self {
                    $(Self::$name => $code,)*
                    $(Self::Field(FieldKind::$field) => $field_code,)*
                }
            }

            /// The piece with a code, and how many parts it has.
            pub(crate) fn decode(code: u8) -> Option<(Self, usize)> {
                match code {
                    $($code => Some((Self::$name, $parts)),)*
                    $($field_code => Some((Self::Field(FieldKind::$field), 1)),)*
                    _ => None,
                }
            }
        }
    };
}

pieces! {
    combinators {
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
        /// A formlet that may be left blank.
        Optional = 7 with 1;
        /// A title, and the formlet for each row.
        Rows = 8 with 2;
        /// A label, and the formlet that it is for.
        Label = 9 with 2;
        /// A line of help, and the formlet that it is for.
        Help = 10 with 2;
        /// A list of attributes, and the formlet that they are for.
        Attributes = 11 with 2;
    }
    fields {
        /// The string that it starts with, or `()`.
        Text = 16;
        /// `()`.
        Password = 17;
        /// The string that it starts with.
        Textarea = 18;
        /// `()`.
        Email = 19;
        /// The integer that it starts with, or `()`.
        Int = 20;
        /// The float that it starts with, or `()`.
        Float = 21;
        /// The record of the date that it starts with, or `()`.
        Date = 22;
        /// Whether it starts ticked, or `()`.
        Checkbox = 23;
        /// A list of values and their labels.
        Select = 24;
        /// A list of values and their labels.
        Radios = 25;
        /// A list of values and their labels.
        Checkboxes = 26;
        /// Its label.
        Button = 27;
    }
}
