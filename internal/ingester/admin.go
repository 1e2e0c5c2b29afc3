package ingester

import (
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
)

// mergeRequest asks for a merge of every event before ends.
type mergeRequest struct {
	ends []int64
	done chan error // has room for the one answer
}

// serveMerge merges all that the topic has acknowledged. With ?wait=true it answers once
// the new LTI is published.
func (s *Service) serveMerge(w http.ResponseWriter, r *http.Request) {
	if !s.allowed(r) {
		http.Error(w, "POST /merge needs a loopback address, or FRESHET_ADMIN_TOKEN as a bearer token", http.StatusForbidden)
		return
	}
	wait, err := strconv.ParseBool(r.URL.Query().Get("wait"))
	if err != nil && r.URL.Query().Has("wait") {
		http.Error(w, "wait is true or false", http.StatusBadRequest)
		return
	}
	if s.consumer.Load() == nil {
		http.Error(w, fmt.Sprint("not ready: ", *s.trouble.Load()), http.StatusServiceUnavailable)
		return
	}
	// Without Kafka, what has been applied can still be merged.
	log, _ := s.topic.Describe(r.Context())
	request := &mergeRequest{ends: log.Ends, done: make(chan error, 1)}
	select {
	case s.requests <- request:
	case <-r.Context().Done():
		return
	}
	if !wait {
		w.WriteHeader(http.StatusAccepted)
		fmt.Fprintln(w, "merge requested")
		return
	}
	select {
	case err := <-request.done:
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		fmt.Fprintln(w, "merged")
	case <-r.Context().Done():
	}
}

func (s *Service) serveProgress(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s.metrics.progress.Load()) // the caller may have gone
}

func (s *Service) allowed(r *http.Request) bool {
	if token := s.settings.AdminToken; token != "" && subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+token)) == 1 {
		return true
	}
	// A web page can make a browser on this host post to loopback, but not hide that it did.
	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	return err == nil && peer.Addr().IsLoopback() && r.Header.Get("Origin") == ""
}
