"""Reading recorded signals from text, Excel, MATLAB and Parquet files."""
