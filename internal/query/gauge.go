package query

import (
	"context"
	"log/slog"

	"github.com/freshet/freshet/internal/layers"
)

// The bounds of a calibrated search list.
const (
	shortestList = 24
	longestList  = 2000
)

// calibrate measures a new LTI in this process's disk mode, until it is done or stop is called.
// Meanwhile the LTI is searched with the generous list that the other layers get.
func (s *Service) calibrate(lti *layers.LTI) (stop func()) {
	if lti == nil {
		return func() {}
	}
	low, high := shortestList, longestList
	if list := s.settings.SearchList; list > 0 {
		low, high = max(list, 10), max(list, 10)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	lti.Hold()
	go func() {
		defer close(done)
		defer lti.Release()
		gauge, err := lti.Calibrate(ctx, s.settings.TargetRecall, low, high)
		switch {
		case ctx.Err() != nil:
		case err != nil:
			slog.Error("the LTI's recall cannot be measured", "error", err)
		case gauge.List > 0:
			lti.SetGauge(gauge)
			slog.Info("measured the LTI", "recall", gauge.Recall, "search_list", gauge.List)
		}
	}()
	return func() {
		cancel()
		<-done
	}
}
