"""The scheduler, and the only code that imports Ray.

`scheduler` runs the jobs. What they ask for is of two kinds, `score_work` and `call_work`. Both
wait in the `work_queue` until the `dispatcher` hands them to a worker of one of the `executors`.
`assignments` then follows them, and says when work is tried again or copied.
"""
