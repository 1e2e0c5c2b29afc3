"""Write the files of this folder, with NumPy and PyArrow."""

from datetime import date, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

rows = np.array([[1.5, -2], [3, 4]])
np.save("float64.npy", rows)
np.save("float16-big-endian.npy", rows.astype(">f2"))
np.save("fortran.npy", np.asfortranarray(rows))
np.save("flat.npy", rows[0])
table = {
    "ID": [2**53 + 1, 2],
    "embedding": pa.array(rows.tolist(), pa.list_(pa.float32(), 2)),
    "tags": [["a", "b"], []],
    "ok": [True, None],
    "score": [0.5, float("nan")],
    "day": [date(2024, 1, 2), None],
    "at": [datetime(2024, 1, 2, 3, 4, 5), None],
}
pq.write_table(pa.table(table), "table.parquet", row_group_size=1)
pq.write_table(pa.table({"id": ["a", "b"], "vector": [[1.0, 2.0], [1.0, None]]}), "holes.parquet")
pq.write_table(pa.table({"id": ["a"], "vector": [[1.0]], "deep": [{"x": 1}]}), "nested.parquet")
