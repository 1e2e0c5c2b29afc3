package parallel

// yield does nothing, since x/sys has no such call for macOS.
func yield() {}
