"""Every named fault and its one test, for recordings, blocks and the link."""
