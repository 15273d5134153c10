use formlets::prelude::*;

#[derive(Formlet)]
struct Misspelt {
    #[formlet(max_lenght = 3)]
    name: String,
}

#[derive(Formlet)]
struct WrongBound {
    #[formlet(max = "ten")]
    age: u8,
}

#[derive(Formlet)]
struct WrongWidget {
    #[formlet(widget = textarea)]
    age: u8,
}

#[derive(Formlet)]
struct NoOptions {
    #[formlet(widget = select)]
    town: String,
}

#[derive(Formlet)]
struct NoFormlet {
    pause: std::time::Duration,
}

fn main() {}
