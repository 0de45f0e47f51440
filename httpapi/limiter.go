package httpapi

import (
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// maxBuckets bounds the memory that anonymous addresses can take.
const maxBuckets = 10_000

// limiter keeps a token bucket for each caller or address.
type limiter struct {
	rate    float64
	mu      sync.Mutex
	buckets map[string]*bucket
}

type bucket struct {
	*rate.Limiter
	noted time.Time
}

func newLimiter(perSecond float64) *limiter {
	return &limiter{rate: perSecond, buckets: map[string]*bucket{}}
}

// allow takes a token. A refusal is news once a minute.
func (l *limiter) allow(key string) (allowed, news bool) {
	if l.rate <= 0 {
		return true, false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	b := l.buckets[key]
	if b == nil {
		if len(l.buckets) >= maxBuckets {
			clear(l.buckets)
		}
		b = &bucket{Limiter: rate.NewLimiter(rate.Limit(l.rate), max(int(2*l.rate), 1))}
		l.buckets[key] = b
	}
	if b.Allow() {
		return true, false
	}
	if news = time.Since(b.noted) > time.Minute; news {
		b.noted = time.Now()
	}
	return false, news
}
