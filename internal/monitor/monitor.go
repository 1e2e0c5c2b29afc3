// Package monitor is a service's HTTP side: metrics and health.
package monitor

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/freshet/freshet/internal/memory"
)

// Server serves /metrics, /healthz and /readyz, and what is added to it before Start.
type Server struct {
	*http.ServeMux
	factory promauto.Factory
	service string
	http    http.Server
}

// New returns a server whose metrics are named freshet_<service>_… and labelled with the
// index and the shard. ready returns why the service cannot do its job, or nil.
func New(service, index, shard string, ready func() error) *Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	labelled := prometheus.WrapRegistererWith(prometheus.Labels{"index": index, "shard": shard}, registry)
	s := &Server{ServeMux: http.NewServeMux(), service: service}
	s.factory = promauto.With(prometheus.WrapRegistererWithPrefix("freshet_"+service+"_", labelled))
	s.GaugeFunc("memory_budget_bytes", "What FRESHET_MEMORY comes to.", func() float64 { return float64(memory.Budget()) })
	s.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	s.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	s.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	return s
}

// Start listens at address, and returns the address that it got.
func (s *Server) Start(address string) (string, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", fmt.Errorf("%w; set FRESHET_HTTP_ADDR to a free address", err)
	}
	s.http.Handler, s.http.ReadHeaderTimeout = s, 10*time.Second
	go func() {
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			slog.Error("the HTTP server stopped", "error", err)
		}
	}()
	slog.Info("serving HTTP", "service", s.service, "address", listener.Addr().String())
	return listener.Addr().String(), nil
}

// Close stops the server.
func (s *Server) Close() { _ = s.http.Close() }

// Counter adds a counter. With no labels it is exported from the start, as 0.
func (s *Server) Counter(name, help string, labels ...string) *prometheus.CounterVec {
	v := s.factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	if len(labels) == 0 {
		v.WithLabelValues()
	}
	return v
}

// Gauge adds a gauge.
func (s *Server) Gauge(name, help string, labels ...string) *prometheus.GaugeVec {
	return s.factory.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
}

// GaugeFunc adds a gauge that is worked out at each scrape.
func (s *Server) GaugeFunc(name, help string, value func() float64) {
	s.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
}

// CounterFunc adds a counter that is kept elsewhere.
func (s *Server) CounterFunc(name, help string, value func() float64) {
	s.factory.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, value)
}

// Histogram adds a histogram whose buckets double from low until they pass high.
func (s *Server) Histogram(name, help string, low, high float64, labels ...string) *prometheus.HistogramVec {
	buckets := []float64{low}
	for ; low < high; low *= 2 {
		buckets = append(buckets, 2*low)
	}
	return s.factory.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, labels)
}
