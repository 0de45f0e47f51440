//go:build !purego

#include "textflag.h"

// NEXT_KEY turns the round key in X0 into the next (FIPS 197, section 5.2). Each word becomes
// the XOR of itself, those before it, and the last word rotated and substituted. With that
// word in all four columns, AESENCLAST only substitutes, and adds the round's constant.
#define NEXT_KEY(rcon) \
	MOVL            $rcon, CX;     \
	MOVL            CX, X3;        \
	PSHUFD          $0, X3, X3;    \
	MOVO            X0, X2;        \
	PSHUFB          X4, X2;        \
	AESENCLAST      X3, X2;        \
	MOVO            X0, X3;        \
	PSLLDQ          $4, X3;        \
	PXOR            X3, X0;        \
	MOVO            X0, X3;        \
	PSLLDQ          $8, X3;        \
	PXOR            X3, X0;        \
	PXOR            X2, X0

#define ROUND(rcon) NEXT_KEY(rcon); AESENC X0, X1

// func encryptZerosAESNI(key, block *[16]byte)
TEXT ·encryptZerosAESNI(SB), NOSPLIT, $0-16
	MOVQ  key+0(FP), AX
	MOVQ  block+8(FP), BX
	MOVL  $0x0c0f0e0d, CX // the last word's bytes, rotated
	MOVL  CX, X4
	PSHUFD $0, X4, X4
	MOVOU (AX), X0
	MOVO  X0, X1 // the state: zeros, XOR the key
	ROUND(0x01)
	ROUND(0x02)
	ROUND(0x04)
	ROUND(0x08)
	ROUND(0x10)
	ROUND(0x20)
	ROUND(0x40)
	ROUND(0x80)
	ROUND(0x1b)
	NEXT_KEY(0x36)
	AESENCLAST X0, X1
	MOVOU      X1, (BX)
	RET
