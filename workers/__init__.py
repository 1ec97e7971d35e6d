"""Solving jobs.

The runner holds each job's lease and does all database work. Solving happens in a child process
that knows only the library, so a crash there is seen at once and a solver that will not stop can
be killed. The embedded supervisor and the Celery app differ only in when they call the runner.
"""
