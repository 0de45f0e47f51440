package postgres

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
)

// A store attends by holding a shared advisory lock on a connection of its own.
// Locks are in the server's memory, so no restart, restore or failover keeps one.
const (
	// attendSpace is "serv", the first half of that lock's key.
	attendSpace = 0x73657276
	// attendLimit bounds each of Attend, Attended and the end of an attendance.
	attendLimit = 3 * time.Second

	// beginAttending keeps the server from ending the idle session, and has it
	// notice within 5 seconds that the client's machine is gone.
	beginAttending = `
		SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'idle_session_timeout';
		SET tcp_keepalives_idle = 2; SET tcp_keepalives_interval = 1; SET tcp_keepalives_count = 3;
		SELECT pg_advisory_lock_shared(%d, %d)`

	findAttendant = `
		SELECT EXISTS (SELECT FROM pg_locks
			WHERE locktype = 'advisory' AND granted AND classid = %d AND objid = (%d)::int::oid AND objsubid = 2
				AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND pid <> %d)`
)

// attendance is a store's one attempt to attend.
type attendance struct {
	mu    sync.Mutex
	tried bool
	conn  *pgx.Conn
	pid   uint32 // of the session that may have the lock
}

// Attend does nothing behind a pooler, where the lock would stay with a session
// that outlives this process.
func (s *store) Attend(ctx context.Context) {
	a := &s.attendance
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.tried || s.pooled {
		return
	}
	a.tried = true
	ctx, cancel := context.WithTimeout(ctx, attendLimit)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, s.config.ConnConfig)
	if err != nil {
		return
	}
	a.pid = conn.PgConn().PID()
	if _, err := conn.Exec(ctx, fmt.Sprintf(beginAttending, attendSpace, s.lockKey)); err != nil {
		_ = conn.Close(ctx)
		return
	}
	a.conn = conn
}

func (s *store) Attended(ctx context.Context) bool {
	a := &s.attendance
	a.mu.Lock()
	defer a.mu.Unlock()
	if s.pooled {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, attendLimit)
	defer cancel()
	var found bool
	err := s.pool.QueryRow(ctx, fmt.Sprintf(findAttendant, attendSpace, s.lockKey, a.pid)).Scan(&found)
	return err == nil && found
}

// end gives the lock up, and waits for that: the server would drop it only some
// time after the connection closes, and a successor might still see it.
func (a *attendance) end() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.tried = true
	if a.conn == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), attendLimit)
	defer cancel()
	_, _ = a.conn.Exec(ctx, `SELECT pg_advisory_unlock_all()`)
	_ = a.conn.Close(ctx)
	a.conn = nil
}
