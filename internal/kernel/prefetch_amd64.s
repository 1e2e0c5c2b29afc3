#include "textflag.h"

// The second-level cache can wait for more lines at once than the first.
TEXT ·Prefetch(SB), NOSPLIT, $0-40
	MOVQ  rows+0(FP), DI
	MOVQ  stride+8(FP), R8
	MOVQ  slots+16(FP), R9
	MOVQ  n+24(FP), R10
	MOVQ  size+32(FP), R11
	TESTQ R10, R10
	JZ    done

row:
	MOVL  (R9), DX
	IMULQ R8, DX
	ADDQ  DI, DX
	LEAQ  (DX)(R11*1), BX
	ANDQ  $-64, DX

line:
	PREFETCHT1 (DX)
	ADDQ       $64, DX
	CMPQ       DX, BX
	JB         line
	ADDQ       $4, R9
	DECQ       R10
	JNZ        row

done:
	RET
