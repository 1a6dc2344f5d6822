"""Files and locks that behave on shared disks, and when a process is killed."""
