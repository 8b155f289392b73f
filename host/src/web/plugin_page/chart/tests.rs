//! Axes read well, and no data breaks a drawing.

use fastrand::Rng;
use mediacell_ui::ChartType;
use serde_json::{Value, json};

use super::Chart;
use super::scale::Scale;

fn draw(kind: ChartType, rows: &Value) -> String {
    Chart { kind, title: None, x_key: None, y_key: None }.draw(rows.as_array().unwrap()).into_string()
}

#[test]
fn ticks_are_round_and_counts_have_no_fractions() {
    let cases: [(&[f64], &str); 9] = [
        (&[0.0, 87.0], "0 20 40 60 80 100"),
        (&[0.0, 2.0], "0 1 2"),
        (&[0.0], "0 1"),
        (&[-4.5, 20.0], "-5 0 5 10 15 20"),
        (&[0.1, 0.3], "0.10 0.15 0.20 0.25 0.30"),
        (&[1994.0, 2012.0], "1990 1995 2000 2005 2010 2015"),
        (&[0.0, 45_000.0], "0 10k 20k 30k 40k 50k"),
        (&[0.0, 2.2e6], "0 0.5M 1.0M 1.5M 2.0M 2.5M"),
        (&[f64::MIN, f64::MAX], "-2e308 -1e308 0 1e308 2e308"),
    ];
    for (values, expected) in cases {
        let labels: Vec<_> = Scale::over(values.iter().copied()).ticks().map(|(_, label)| label).collect();
        assert_eq!(labels.join(" "), expected);
    }
}

#[test]
fn any_finite_numbers_give_a_few_distinct_ticks_and_a_finite_drawing() {
    for seed in 0..2000 {
        let mut rng = Rng::with_seed(seed);
        let near = f64::from_bits(rng.u64(..));
        let any = |_| match rng.u8(..4) {
            0 => f64::from_bits(rng.u64(..)),
            1 => rng.i8(..).into(),
            _ => near * (1.0 + rng.f64() * 10_f64.powi(rng.i32(-17..0))),
        };
        let values: Vec<_> = (0..=seed % 3).map(any).filter(|it| it.is_finite()).collect();
        let mut labels: Vec<_> =
            Scale::over(values.iter().copied()).ticks().map(|(_, label)| label).collect();
        let count = labels.len();
        labels.dedup();
        assert!((2..=8).contains(&count) && labels.len() == count, "seed {seed}: {labels:?}");
        assert!(labels.iter().all(|label| label.len() < 20), "seed {seed}: {labels:?}");
        let rows = values.iter().map(|it| json!([it, it])).collect();
        let svg = draw(*rng.choice(ChartType::ALL).unwrap(), &rows);
        assert!(!svg.contains("NaN") && !svg.contains("inf"), "seed {seed}: {svg}");
    }
}

#[test]
fn bars_hang_from_zero_in_proportion() {
    let svg = draw(ChartType::Bar, &json!([{"name": "<up>", "n": 30}, {"name": "down", "n": "-10"}]));
    assert!(
        svg.contains(r#"y="0.00%" rx="2" width="14.00%" height="75.00%"><title>&lt;up&gt;: 30"#),
        "{svg}"
    );
    assert!(svg.contains(r#"y="75.00%" rx="2" width="14.00%" height="25.00%"><title>down: -10"#), "{svg}");
}

#[test]
fn what_cannot_be_drawn_is_left_out_and_said() {
    for kind in ChartType::ALL {
        assert!(draw(*kind, &json!([])).contains("nothing to chart"));
        assert!(draw(*kind, &json!([1, "x", null, {}])).contains("are left out: 3."));
        assert!(draw(*kind, &json!(vec![1; 3000])).contains("of 3000 rows are drawn"));
    }
    assert!(draw(ChartType::Pie, &json!([0, -1])).contains("nothing to chart"));
    assert!(draw(ChartType::Pie, &json!(vec![1; 20])).contains("All others</span><b>11</b><small>55%"));
}
