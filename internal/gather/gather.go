// Package gather answers a request for a sharded index: it asks one replica of every shard, and
// merges what they say. NATS's queue groups choose the replicas, so it keeps no list of members.
package gather

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/freshet/freshet/internal/ask"
	"github.com/freshet/freshet/internal/wire"
)

const (
	// scanTime bounds an exact search, which takes as long as reading a shard does.
	scanTime = 5 * time.Minute
	// A shard seems to have no process for a moment when its NATS server goes and it moves to another.
	absence, absenceStep = 500 * time.Millisecond, 20 * time.Millisecond
)

// Gatherer serves one request.
type Gatherer struct {
	Conn  *nats.Conn
	Index string
	Self  Identity
	// Wait is the longest that a shard lets a request wait.
	Wait time.Duration
	// Hold is told the size of each reply, and may refuse it. It is called from many goroutines.
	Hold func(bytes int) error
	// Doubled is told of each ID that two shards have.
	Doubled func(id []byte)
}

// part is what one shard said.
type part struct {
	body []byte
	from *Identity // nil without a reply
	err  error
}

// askAll returns the replies in the order of the shards, and the shards that are missing from them.
func (g *Gatherer) askAll(endpoint string, body []byte, f *wire.Freshness, scans bool) (bodies [][]byte, missing []int, err error) {
	// The margin lets a shard that has waited in vain say for what.
	limit, silence := g.Wait+g.Wait/8, min(g.Wait/4, time.Second)
	if scans {
		limit, silence = max(limit, scanTime), 0
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	parts := make([]part, g.Self.Shard.Count)
	var asking sync.WaitGroup
	for shard := range parts {
		asking.Go(func() {
			parts[shard] = g.askOne(ctx, wire.ShardSubject(g.Index, shard, endpoint), body, silence, !f.AllowPartial)
		})
	}
	asking.Wait()
	if err := g.agree(parts); err != nil {
		return nil, nil, err
	}
	code, reasons := 0, []string{}
	for shard, p := range parts {
		failure, refused := errors.AsType[*wire.Error](p.err)
		switch {
		case p.err == nil:
			bodies = append(bodies, p.body)
		case !refused:
			return nil, nil, fmt.Errorf("shard %d/%d: %w", shard, len(parts), p.err)
		case failure.Code < http.StatusInternalServerError:
			return nil, nil, failure // the request is at fault
		default:
			code, missing = max(code, failure.Code), append(missing, shard)
			reasons = append(reasons, fmt.Sprintf("shard %d/%d: %v", shard, len(parts), failure))
		}
	}
	if len(missing) > 0 && (!f.AllowPartial || len(bodies) == 0) {
		return nil, nil, wire.Errorf(code, "%s", strings.Join(reasons[:min(len(reasons), 8)], "; "))
	}
	return bodies, missing, nil
}

func (g *Gatherer) askOne(ctx context.Context, subject string, body []byte, silence time.Duration, insist bool) part {
	reply, err := ask.Request(ctx, g.Conn, subject, body, silence)
	for waited := time.Duration(0); insist && errors.Is(err, nats.ErrNoResponders) && waited < min(absence, g.Wait/2); waited += absenceStep {
		time.Sleep(absenceStep)
		reply, err = ask.Request(ctx, g.Conn, subject, body, silence)
	}
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		return part{err: wire.Errorf(http.StatusServiceUnavailable, "it is missing, for no query process serves it; start one, or set allow_partial")}
	case errors.Is(err, nats.ErrMaxPayload):
		return part{err: wire.Errorf(http.StatusRequestEntityTooLarge, "in binary, as it goes to the shards, the request passes the NATS server's max_payload")}
	case errors.Is(err, context.DeadlineExceeded):
		return part{err: wire.Errorf(http.StatusGatewayTimeout, "it did not answer in time")}
	case err != nil:
		return part{err: wire.Errorf(http.StatusServiceUnavailable, "%v", err)}
	}
	from, err := Signer(reply)
	switch {
	case err != nil:
		return part{err: err}
	case reply.Header.Get(micro.ErrorCodeHeader) != "":
		return part{from: &from, err: wire.ParseError(reply.Data)}
	}
	if err := g.Hold(len(reply.Data)); err != nil {
		return part{from: &from, err: err}
	}
	return part{body: reply.Data, from: &from}
}

// agree comes before all else that is wrong, since it is the cause.
func (g *Gatherer) agree(parts []part) error {
	all := []*Identity{&g.Self}
	for _, p := range parts {
		if p.from != nil {
			all = append(all, p.from)
		}
	}
	reference := all[max(slices.IndexFunc(all, (*Identity).settled), 0)]
	for _, id := range all {
		if err := reference.Agree(id); err != nil {
			return err
		}
	}
	return nil
}
