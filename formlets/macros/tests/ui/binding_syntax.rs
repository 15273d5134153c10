use formlets::prelude::*;

fn main() {
    let _ = formlet! {
        { text("Name") => name }
        p { "No result" }
    };
    let _ = formlet! {
        { text("Name") -> name }
        yields name
    };
    let _ = formlet! {
        p { "Name" text("Name") => name }
        yields name
    };
    let _ = formlet! {
        { text("Name") => }
        yields ()
    };
    let _ = formlet! {
        @if true {
            p { { text("Name") => name } }
        }
        yields name
    };
    let _ = formlet! {
        p title={ text("Name") => name } {}
        yields name
    };
}
