# A window of 40,000 points slides over the first 90,000. Then 10,000 get new vectors.
any-100K:
  max_pts: 40000
  1: {operation: insert, start: 0, end: 40000}
  2: {operation: search}
  3: {operation: delete, start: 0, end: 5000}
  4: {operation: insert, start: 40000, end: 45000}
  5: {operation: search}
  6: {operation: delete, start: 5000, end: 10000}
  7: {operation: insert, start: 45000, end: 50000}
  8: {operation: search}
  9: {operation: delete, start: 10000, end: 15000}
  10: {operation: insert, start: 50000, end: 55000}
  11: {operation: search}
  12: {operation: delete, start: 15000, end: 20000}
  13: {operation: insert, start: 55000, end: 60000}
  14: {operation: search}
  15: {operation: delete, start: 20000, end: 25000}
  16: {operation: insert, start: 60000, end: 65000}
  17: {operation: search}
  18: {operation: delete, start: 25000, end: 30000}
  19: {operation: insert, start: 65000, end: 70000}
  20: {operation: search}
  21: {operation: delete, start: 30000, end: 35000}
  22: {operation: insert, start: 70000, end: 75000}
  23: {operation: search}
  24: {operation: delete, start: 35000, end: 40000}
  25: {operation: insert, start: 75000, end: 80000}
  26: {operation: search}
  27: {operation: delete, start: 40000, end: 45000}
  28: {operation: insert, start: 80000, end: 85000}
  29: {operation: search}
  30: {operation: delete, start: 45000, end: 50000}
  31: {operation: insert, start: 85000, end: 90000}
  32: {operation: search}
  33: {operation: replace, tags_start: 50000, tags_end: 55000, ids_start: 90000, ids_end: 95000}
  34: {operation: search}
  35: {operation: replace, tags_start: 55000, tags_end: 60000, ids_start: 95000, ids_end: 100000}
  36: {operation: search}
