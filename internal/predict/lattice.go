package predict

import "math"

// lattice is a basis of integer vectors, with its Gram-Schmidt figures.
type lattice struct {
	basis [][]int64
	// mu[i][j] is how much of the j-th orthogonal vector basis[i] has, and
	// norm[j] is that vector's squared length.
	mu   [][]float64
	norm []float64
	// known[i] counts the first entries of mu[i] that no change of the basis has
	// outdated, and drift[i] the roundings that they have gathered since they were computed.
	known []int
	drift []float64
}

// maxDrift bounds the multiples that are taken out of a vector before its figures are computed anew.
const maxDrift = 64

// reduce turns a basis into one of short, nearly orthogonal vectors, by the LLL
// algorithm in Schnorr and Euchner's form: exact vectors, and floating-point
// figures that are computed anew once they have drifted. Should rounding keep it from
// ending, it stops early. The basis is then a poorer one of the same lattice.
func reduce(basis [][]int64) *lattice {
	n := len(basis)
	l := &lattice{basis: basis, mu: make([][]float64, n), norm: make([]float64, n), known: make([]int, n), drift: make([]float64, n)}
	for i := range l.mu {
		l.mu[i] = make([]float64, n)
	}
	const delta = 0.97
	scratch := make([]float64, n)
	for k, rounds := 0, 0; k < n && rounds < 200*n*n; rounds++ {
		before := l.orthogonalise(k, scratch)
		l.shorten(k)
		if l.drift[k] > maxDrift {
			l.known[k], l.drift[k] = 0, 0
			if dot(basis[k], basis[k]) < before/(1<<16) {
				continue // the figures were those of a far longer vector, and are too coarse
			}
		}
		// The vector moves down past every vector that it would shorten.
		to := k
		for length := l.norm[k]; to > 0; to-- {
			length += l.mu[k][to-1] * l.mu[k][to-1] * l.norm[to-1]
			if length >= delta*l.norm[to-1] {
				break
			}
		}
		if to < k {
			l.moveDown(k, to)
			l.orthogonalise(to, scratch)
		}
		k = to + 1
	}
	return l
}

// moveDown puts vector k in an earlier place, which changes the orthogonal vectors from there on.
func (l *lattice) moveDown(k, to int) {
	for i := k; i > to; i-- {
		l.basis[i], l.basis[i-1] = l.basis[i-1], l.basis[i]
		l.mu[i], l.mu[i-1] = l.mu[i-1], l.mu[i]
		l.known[i], l.known[i-1] = l.known[i-1], l.known[i]
		l.drift[i], l.drift[i-1] = l.drift[i-1], l.drift[i]
	}
	for i := to; i < len(l.known); i++ {
		l.known[i] = min(l.known[i], to)
	}
}

// orthogonalise brings the figures of vector k up to date, and returns its squared length.
func (l *lattice) orthogonalise(k int, dots []float64) (length float64) {
	b, mu := l.basis[k], l.mu[k]
	length = dot(b, b)
	norm := length
	for j := range k {
		if j < l.known[k] {
			dots[j] = mu[j] * l.norm[j]
		} else {
			d := dot(b, l.basis[j])
			for i, m := range l.mu[j][:j] {
				d -= m * dots[i]
			}
			dots[j], mu[j] = d, d/l.norm[j]
		}
		norm -= mu[j] * dots[j]
	}
	l.norm[k], l.known[k] = norm, k
	return length
}

// shorten takes whole multiples of the earlier vectors out of vector k.
func (l *lattice) shorten(k int) {
	b, mu := l.basis[k], l.mu[k]
	for j := k - 1; j >= 0; j-- {
		if math.Abs(mu[j]) <= 0.51 {
			continue
		}
		q := math.RoundToEven(mu[j])
		l.drift[k] += math.Abs(q)
		for i, x := range l.basis[j] {
			b[i] -= int64(q) * x
		}
		for i, m := range l.mu[j][:j] {
			mu[i] -= q * m
		}
		mu[j] -= q
	}
}

func dot(a, b []int64) (sum float64) {
	// Two sums run side by side, since each addition waits for the last.
	var odd float64
	for i := len(a) - 1; i > 0; i -= 2 {
		sum, odd = sum+float64(a[i])*float64(b[i]), odd+float64(a[i-1])*float64(b[i-1])
	}
	if len(a)%2 == 1 {
		odd += float64(a[0]) * float64(b[0])
	}
	return sum + odd
}

// decoder finds the lattice point that is near a target, by Babai's nearest plane.
type decoder struct {
	*lattice
	// planes[j] is the j-th orthogonal vector, divided by its squared length.
	planes [][]float64
}

// maxDecoded is the most dimensions that a decoder takes.
const maxDecoded = 32

func newDecoder(basis [][]int64) decoder {
	d := decoder{lattice: reduce(basis)}
	for j, b := range d.basis {
		d.known[j] = 0
		d.orthogonalise(j, make([]float64, j))
		plane := make([]float64, len(b))
		for i, x := range b {
			plane[i] = float64(x)
			for k, earlier := range d.planes {
				plane[i] -= d.mu[j][k] * d.norm[k] * earlier[i]
			}
			plane[i] /= d.norm[j]
		}
		d.planes = append(d.planes, plane)
	}
	return d
}

// nearest returns the first coordinate of the point, unless its squared distance
// from the target is more than limit.
func (d decoder) nearest(target []float64, limit float64) (first int64, ok bool) {
	var multiples [maxDecoded]float64
	for j := len(d.basis) - 1; j >= 0; j-- {
		var x float64
		for i, p := range d.planes[j] {
			x += p * target[i]
		}
		for k := j + 1; k < len(d.basis); k++ {
			x -= multiples[k] * d.mu[k][j]
		}
		multiples[j] = math.RoundToEven(x)
		limit -= (x - multiples[j]) * (x - multiples[j]) * d.norm[j]
		if limit < 0 {
			return 0, false
		}
		first += int64(multiples[j]) * d.basis[j][0]
	}
	return first, true
}
