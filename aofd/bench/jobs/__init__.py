"""A program for each queue library, run as `PROGRAM PORT JOBS`.

It adds the jobs and works them off. Its last line is JSON with the seconds that each phase took,
and the count of jobs that the server shows as completed.
"""
