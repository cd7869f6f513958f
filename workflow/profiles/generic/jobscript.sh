#!/bin/sh
# properties = {properties}
# Schedulers signal a job before they kill it. This shell outlives that, to report the failure.
trap : HUP INT TERM USR1 USR2 XCPU
{exec_job}
