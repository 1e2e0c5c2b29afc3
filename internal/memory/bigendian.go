//go:build mips || mips64 || ppc64 || s390x

package memory

var _ int = "Freshet's files and kernels need a little-endian machine"
