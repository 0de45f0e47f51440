// Package compact writes the records that a vault has millions of in few bytes. Nothing is
// lost: what can't be shortened is written as it is.
//
// A record is its fields, one after another and without names. Fields at the end that
// are all zero are left out. So a later release may add fields at the end, and may change
// no others.
package compact

import (
	"encoding/binary"
	"encoding/json"
	"time"
)

// marker is a record's first byte. No JSON starts with it.
const marker = 1

// Layout passes each field of a record to a codec, in order. The one function serves
// for writing and for reading, so the two can't disagree.
type Layout[T any] func(*Codec, *T)

// Encode returns a record's bytes.
func (l Layout[T]) Encode(record T) []byte {
	c := Codec{data: append(make([]byte, 0, 256), marker), needed: 1}
	l(&c, &record)
	return c.data[:c.needed]
}

// Decode undoes [Layout.Encode].
func (l Layout[T]) Decode(data []byte) (record T, ok bool) {
	if !Wrote(data) {
		return record, false
	}
	c := Codec{data: data[1:], reading: true}
	l(&c, &record)
	return record, !c.broken && len(c.data) == 0
}

// Wrote tells the bytes of a [Layout] from JSON.
func Wrote(data []byte) bool { return len(data) > 0 && data[0] == marker }

// Codec writes the fields that it is given, or fills them.
type Codec struct {
	data    []byte // written so far, or yet to be read
	needed  int    // the end of the last field written that is not zero
	reading bool
	broken  bool
}

// Int passes a number.
func Int[N ~int | ~int64](c *Codec, n *N) {
	if !c.reading {
		if c.data = binary.AppendUvarint(c.data, uint64(*n)); *n != 0 {
			c.needed = len(c.data)
		}
	} else if *n = 0; len(c.data) > 0 {
		value, size := binary.Uvarint(c.data)
		*n, c.data, c.broken = N(value), c.data[max(size, 0):], c.broken || size <= 0
	}
}

// Ints passes several numbers.
func (c *Codec) Ints(numbers ...*int) {
	for _, n := range numbers {
		Int(c, n)
	}
}

// Flags passes some switches as one number.
func (c *Codec) Flags(flags ...*bool) {
	bits := 0
	for i, set := range flags {
		if *set {
			bits |= 1 << i
		}
	}
	Int(c, &bits)
	for i := 0; i < len(flags) && c.reading; i++ {
		*flags[i] = bits&(1<<i) != 0
	}
}

// Time passes a time, which is read back in UTC.
func (c *Codec) Time(t *time.Time) {
	// The lowest bit says that nanoseconds follow.
	seconds, nanoseconds := t.Unix()<<1|int64(min(t.Nanosecond(), 1)), int64(t.Nanosecond())
	if Int(c, &seconds); seconds&1 == 1 {
		Int(c, &nanoseconds)
	}
	if c.reading {
		*t = time.Unix(seconds>>1, nanoseconds).UTC()
	}
}

// Text passes any bytes.
func (c *Codec) Text(text *string) {
	size := len(*text)
	if Int(c, &size); c.reading {
		*text = string(c.take(size))
	} else {
		c.put([]byte(*text))
	}
}

// List passes a list, each of whose items goes through item. An empty one is read back as nil.
func List[T any](c *Codec, list *[]T, item func(*Codec, *T)) {
	const most = 1 << 24 // a wrong length must not exhaust the memory
	size := len(*list)
	if Int(c, &size); c.reading && (size < 0 || size > most) {
		c.broken = true
	} else if c.reading && size > 0 {
		*list = make([]T, size)
	}
	for i := range *list {
		item(c, &(*list)[i])
	}
}

// Optional passes a pointer, and through item what it points to.
func Optional[T any](c *Codec, p **T, item func(*Codec, *T)) {
	set := *p != nil
	if c.Flags(&set); set && c.reading {
		*p = new(T)
	}
	if set {
		item(c, *p)
	}
}

// JSON passes a value as JSON, for a part of a record whose fields may change.
func JSON[T any](c *Codec, value *T) {
	var text string
	if !c.reading {
		encoded, err := json.Marshal(value)
		if err != nil {
			panic(err) // records are plain data
		}
		text = string(encoded)
	}
	if c.Text(&text); c.reading && json.Unmarshal([]byte(text), value) != nil {
		c.broken = true
	}
}

func (c *Codec) put(data []byte) {
	if c.data = append(c.data, data...); len(data) > 0 {
		c.needed = len(c.data)
	}
}

func (c *Codec) take(size int) (data []byte) {
	if size < 0 || size > len(c.data) {
		c.broken = true
		return nil
	}
	data, c.data = c.data[:size], c.data[size:]
	return data
}
