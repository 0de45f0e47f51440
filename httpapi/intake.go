package httpapi

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
)

// huma copies a body several times and decodes it into maps before it checks any
// bound, which can take 170 times the body's size. So it gets a body as it came only
// up to maxBody. A larger one waits for room in the budget, is read here, and reaches
// huma as an outline: see outline.go.

// maxBody is the limit where a route sets no other.
const maxBody = 16 << 10

// bounds limit the body of a route that takes more than maxBody.
type bounds struct {
	bytes int64
	// values is the most values in a JSON body, or defaultValues if it is zero.
	values int
	// file marks a body that is not JSON.
	file bool
	// work is the most weight that the handler adds, where that can be out of
	// proportion to the body.
	work int64
}

const defaultValues = 1000

var (
	// listBounds fit vault.MaxReceipts objects of four fields, with some to spare.
	listBounds = bounds{bytes: 4 << 20, values: 60_000}
	// importBounds fit the 100,000 tags and 500,000 slots of the largest batch.
	importBounds = bounds{bytes: 192 << 20, values: 1_000_000}
	// A key file may be compressed.
	keyFileBounds = bounds{bytes: 64 << 20, file: true, work: 16 << 20}
	// Each key of a blocklist is looked for in sixteen byte orders.
	blocklistBounds = bounds{bytes: 4 << 20, work: 24 << 20}
)

// weigh returns about a tenth of the memory that a body of this size can take.
func (b bounds) weigh(size int64) int64 {
	const perValue = 32
	return size + perValue*min(size/2, int64(b.maxValues())) + min(256*size, b.work)
}

func (b bounds) maxValues() int { return cmp.Or(b.values, defaultValues) }

// takeIn replaces a large body by its outline. Call release once the request has
// been served, even after an error.
func (s *Server) takeIn(r *http.Request, b bounds, long bool) (release func(), err error) {
	release = func() {}
	size := r.ContentLength
	if b.bytes <= maxBody || size >= 0 && size <= maxBody {
		return release, nil
	}
	source := io.Reader(http.MaxBytesReader(nil, r.Body, b.bytes))
	if size > b.bytes {
		// A client that is still sending would miss the answer.
		_, err := io.Copy(io.Discard, source)
		r.Body = replay(nil, err)
		return release, nil
	}
	if size < 0 {
		start, err := io.ReadAll(io.LimitReader(source, maxBody+1))
		if err != nil || len(start) <= maxBody {
			r.Body = replay(start, err)
			return release, nil
		}
		source, size = io.MultiReader(bytes.NewReader(start), source), b.bytes
	}

	v := visitOf(r.Context())
	resume := suspendPace(r)
	reserved, err := s.budget.reserve(r.Context(), v.caller.Name, b.weigh(size), long)
	resume()
	if err != nil {
		return release, err
	}
	v.hasTurn = true
	whole, err := readWhole(source, r.ContentLength)
	if err != nil {
		r.Body = replay(nil, err)
		return reserved, nil
	}
	var outline []byte
	if b.file {
		outline = v.aside.put(whole)
	} else {
		outline, err = outlineJSON(whole, b.maxValues(), &v.aside)
	}
	r.Body = replay(outline, nil)
	return reserved, err
}

// readWhole reads a body whose length is negative if it is unknown.
func readWhole(source io.Reader, length int64) ([]byte, error) {
	if length < 0 {
		return io.ReadAll(source)
	}
	whole := make([]byte, length)
	_, err := io.ReadFull(source, whole)
	return whole, err
}

// replay returns a body that has data, or that fails with err. huma then answers
// such a failure as it does for a body that it reads itself.
func replay(data []byte, err error) io.ReadCloser {
	if err != nil {
		return io.NopCloser(failedBody{err})
	}
	return io.NopCloser(bytes.NewReader(data))
}

type failedBody struct{ err error }

func (f failedBody) Read([]byte) (int, error) { return 0, f.err }
