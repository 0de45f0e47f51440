package predict

import (
	"encoding/binary"
	"math/bits"

	"provisioner/perm"
)

// block is a key as a 128-bit number. Its first byte is the top byte of hi.
type block struct{ hi, lo uint64 }

func blockOf(b []byte) block {
	return block{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
}

func reveal(k perm.Key) block {
	b := k.RevealBytes()
	return blockOf(b[:])
}

func (b block) bytes() (raw [16]byte) {
	binary.BigEndian.PutUint64(raw[:], b.hi)
	binary.BigEndian.PutUint64(raw[8:], b.lo)
	return raw
}

func (b block) xor(c block) block     { return block{b.hi ^ c.hi, b.lo ^ c.lo} }
func (b block) or(c block) block      { return block{b.hi | c.hi, b.lo | c.lo} }
func (b block) without(c block) block { return block{b.hi &^ c.hi, b.lo &^ c.lo} }
func (b block) ones() int             { return bits.OnesCount64(b.hi) + bits.OnesCount64(b.lo) }

func (b block) plus(c block) block {
	lo, carry := bits.Add64(b.lo, c.lo, 0)
	return block{b.hi + c.hi + carry, lo}
}

func (b block) minus(c block) block {
	lo, borrow := bits.Sub64(b.lo, c.lo, 0)
	return block{b.hi - c.hi - borrow, lo}
}

// push shifts a unit of width bits in from the right.
func (b block) push(unit uint64, width int) block {
	return block{b.hi<<width | b.lo>>(64-width), b.lo<<width | unit}
}

// unit returns the i-th unit of width bits, counted from the left. Of a whole
// key it returns the upper half.
func (b block) unit(i, width int) uint64 {
	width = min(width, 64)
	at, half := i*width, b.hi
	if at >= 64 {
		half = b.lo
	}
	return half << (at & 63) >> (64 - width)
}

// order is a way to rearrange a key: hex digit i is taken from place i XOR order.
// That covers every mix of big- and little-endian words.
type order uint8

const (
	asWritten       order = 0
	digitsSwapped   order = 1  // within each byte
	littleEndian16  order = 2  // bytes reversed within each 16-bit word
	littleEndian32  order = 6  // and so on
	littleEndian64  order = 14 // and so on
	littleEndian128 order = 30 // the whole key
)

func (b block) in(o order) block {
	swap := func(mask uint64, by int) {
		b = block{b.hi&mask<<by | b.hi>>by&mask, b.lo&mask<<by | b.lo>>by&mask}
	}
	if o&1 != 0 {
		swap(0x0F0F0F0F0F0F0F0F, 4)
	}
	if o&2 != 0 {
		swap(0x00FF00FF00FF00FF, 8)
	}
	if o&4 != 0 {
		swap(0x0000FFFF0000FFFF, 16)
	}
	if o&8 != 0 {
		swap(0x00000000FFFFFFFF, 32)
	}
	if o&16 != 0 {
		b.hi, b.lo = b.lo, b.hi
	}
	return b
}

// inByteOrders yields a block in the 16 orders that keep its bytes whole.
func (b block) inByteOrders(yield func(block) bool) {
	for o := asWritten; o <= littleEndian128; o += 2 {
		if !yield(b.in(o)) {
			return
		}
	}
}
