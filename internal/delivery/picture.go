package delivery

import (
	"math"
	"slices"
)

// Picture is the figures of a bar chart.
type Picture struct {
	Title string `json:"title"`
	// Axis says what the bars stand for. They are numbered from First.
	Axis  string `json:"axis"`
	First int    `json:"first"`
	Bars  []int  `json:"bars"`
	// Fair has, for each bar, what a fair source gives.
	Fair []float64 `json:"fair"`
}

// fewestForPicture keeps a picture from describing single keys.
const fewestForPicture = 100

// picture shows the keys by their state bits.
func (s *symbolCounts) picture() *Picture {
	if s.keys < fewestForPicture {
		return nil
	}
	first := min(slices.IndexFunc(s.stateBits[:], func(n int) bool { return n > 0 }), 78)
	p := &Picture{Title: "Keys by how even their symbols are", Axis: "state bits; lower is more uneven", First: first, Bars: slices.Clone(s.stateBits[first:])}
	for _, share := range fair().StateBits[first:] {
		p.Fair = append(p.Fair, math.Round(100*share*float64(s.keys))/100)
	}
	return p
}

// bitsPicture shows how lopsided each of the 128 bits is in the first of some columns, if
// any is. It doesn't say which way, so it gives away no fixed part of the keys.
func (j *judge) bitsPicture(s *sheet, columns []string) *Picture {
	var ones [128]int
	n := 0
	for key := s.first; key < s.end && n < 10_000; key++ {
		if len(columns) > 0 && s.columnOf(key).Name != columns[0] {
			continue
		}
		n++
		raw := j.Keys[key].RevealBytes()
		for bit := range ones {
			ones[bit] += int(raw[bit/8] >> (7 - bit%8) & 1)
		}
	}
	if n < fewestForPicture {
		return nil
	}
	deviation := 100 / math.Sqrt(float64(n))
	p := &Picture{Title: "How lopsided each bit is, in percent; 100 is a bit that never changes", Axis: "bit of the key, from the left", First: 1}
	for _, count := range ones {
		p.Bars, p.Fair = append(p.Bars, int(math.Round(100*math.Abs(2*float64(count)/float64(n)-1)))), append(p.Fair, math.Round(deviation))
	}
	if float64(slices.Max(p.Bars)) < 6*deviation {
		return nil
	}
	return p
}
