//! The operators and the functions.

use std::ops::RangeInclusive;

use crate::keywords::keywords;

keywords! {
    /// What joins the two sides of an operation.
    Operator, "operator":
    Eq = "eq",
    Ne = "ne",
    Gt = "gt",
    Gte = "gte",
    Lt = "lt",
    Lte = "lte",
    And = "and",
    Or = "or",
    Concat = "concat",
    Add = "add",
    Sub = "sub",
    Mul = "mul",
    Div = "div",
}

macro_rules! functions {
    ($($variant:ident = $name:literal takes $arity:expr,)+) => {
        keywords! {
            /// What a call computes.
            Function, "function":
            $($variant = $name,)+
        }

        impl Function {
            /// Returns how many arguments the function takes. A range up to [`usize::MAX`] has no limit.
            pub fn arity(self) -> RangeInclusive<usize> {
                match self {
                    $(Self::$variant => $arity,)+
                }
            }
        }
    };
}

functions! {
    Len = "len" takes 1..=1,
    Upper = "upper" takes 1..=1,
    Lower = "lower" takes 1..=1,
    Trim = "trim" takes 1..=1,
    Format = "format" takes 1..=usize::MAX,
    Join = "join" takes 2..=2,
    Contains = "contains" takes 2..=2,
    Keys = "keys" takes 1..=1,
    Values = "values" takes 1..=1,
    Slice = "slice" takes 2..=3,
    Reverse = "reverse" takes 1..=1,
    Abs = "abs" takes 1..=1,
    Round = "round" takes 1..=1,
    Floor = "floor" takes 1..=1,
    Ceil = "ceil" takes 1..=1,
    Not = "not" takes 1..=1,
    If = "if" takes 3..=3,
    Coalesce = "coalesce" takes 1..=usize::MAX,
    ToString = "to_string" takes 1..=1,
    ToNumber = "to_number" takes 1..=1,
}
