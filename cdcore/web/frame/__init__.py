"""The script that Streamlit runs for every page. It lies alone because Streamlit puts its folder on the import path."""
