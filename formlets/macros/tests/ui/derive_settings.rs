use formlets::prelude::*;

#[derive(Formlet)]
struct Twice {
    #[formlet(label = "A", label = "B")]
    name: String,
}

#[derive(Formlet)]
#[formlet(max_length = 3)]
struct OnTheType {
    name: String,
}

#[derive(Formlet)]
struct NoRows {
    #[formlet(each(max_length = 3))]
    name: String,
}

#[derive(Formlet)]
struct Skipped {
    #[formlet(skip, help = "Unseen.")]
    id: u64,
}

#[derive(Formlet)]
struct Borrowed<'a> {
    name: &'a str,
}

fn main() {}
