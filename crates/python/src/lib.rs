//! `vipv._native`: values from Python to the other crates, and back. The package around it is in `vipv/`.

mod worker;

use pyo3::pymodule;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
    use pyo3::IntoPyObjectExt;
    use pyo3::prelude::*;
    use vipv_commands::library::{self, Answer};
    use vipv_study::export::columns::Cells;
    use vipv_study::regression::{self, Fit, Matrix};
    use vipv_study::year::merge;

    use super::worker;

    /// Its name, its values or codes, and the texts that codes stand for.
    type Column = (&'static str, Py<PyAny>, Option<Vec<String>>);
    /// The fields of an [`Answer`], in their order.
    type AnswerParts = (String, Vec<u8>, Vec<Column>, String, String);

    fn column(py: Python, name: &'static str, cells: Cells) -> PyResult<Column> {
        Ok(match cells {
            Cells::Times(millis) => (name, millis.into_pyarray(py).into_py_any(py)?, None),
            Cells::Numbers(numbers) => (name, numbers.into_pyarray(py).into_py_any(py)?, None),
            Cells::Texts(codes, texts) => (name, codes.into_pyarray(py).into_py_any(py)?, Some(texts)),
        })
    }

    /// A copy, since Python may change or free its own while the call goes on.
    fn matrix(array: &PyReadonlyArray2<f64>) -> Matrix {
        Matrix {
            values: array.as_array().as_standard_layout().iter().copied().collect(),
            columns: array.shape()[1],
        }
    }

    #[pyfunction]
    fn answer(py: Python, words: Vec<OsString>) -> PyResult<AnswerParts> {
        let Answer { json, csv, columns, sums, key_caveats } =
            worker::run(py, move || library::answer(words))?;
        let columns =
            columns.into_iter().map(|(name, cells)| column(py, name, cells)).collect::<PyResult<_>>()?;
        Ok((json, csv, columns, sums, key_caveats))
    }

    #[pyfunction]
    fn merge_years(py: Python, studies: String, sums: Vec<String>) -> PyResult<(String, String)> {
        worker::run(py, move || {
            let (fleet, sums) = merge::merge(&serde_json::from_str::<Vec<_>>(&studies)?, &sums)?;
            Ok((fleet.to_string(), sums))
        })
    }

    #[pyfunction]
    fn fit(
        py: Python,
        inputs: PyReadonlyArray2<f64>,
        targets: PyReadonlyArray2<f64>,
        groups: Option<PyReadonlyArray1<i64>>,
        options: String,
    ) -> PyResult<String> {
        let [inputs, targets] = [&inputs, &targets].map(matrix);
        let groups = groups.map(|groups| groups.as_array().to_vec());
        worker::run(py, move || {
            let fit = regression::fit(&inputs, targets, groups, &serde_json::from_str(&options)?)?;
            Ok(serde_json::to_string(&fit)?)
        })
    }

    /// Only to test what a fault of ours does to the caller.
    #[pyfunction]
    fn panic(py: Python) -> PyResult<()> {
        worker::run(py, || panic!("on purpose"))
    }

    /// Row after row.
    #[pyfunction]
    fn predict<'py>(
        py: Python<'py>,
        fit: String,
        inputs: PyReadonlyArray2<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let inputs = matrix(&inputs);
        let predicted = worker::run(py, move || serde_json::from_str::<Fit>(&fit)?.predict(&inputs))?;
        Ok(predicted.values.into_pyarray(py))
    }
}
