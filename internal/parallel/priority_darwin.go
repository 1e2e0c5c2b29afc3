package parallel

// giveWay does nothing: a thread's priority is out of reach without cgo.
func giveWay() {}
