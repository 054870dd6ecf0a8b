"""What a fit returns: inference, tables, forecasts and plots."""
