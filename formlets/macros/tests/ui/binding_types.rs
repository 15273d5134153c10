use formlets::prelude::*;

fn not_a_formlet() -> Formlet<String> {
    formlet! {
        div { { "Name" => name } }
        yields name
    }
}

fn wrong_pattern() -> Formlet<String> {
    formlet! {
        div { { text("Name") => (first, _) } }
        yields first
    }
}

struct Cups(usize);

fn wrong_result() -> Formlet<Cups> {
    formlet! {
        { checkbox("Tea") => tea }
        yields Cups(tea)
    }
}

fn bound_too_late() -> Formlet<String> {
    formlet! {
        { text("Name") => name }
        p { "Hello, " (name) }
        yields name
    }
}

fn main() {}
